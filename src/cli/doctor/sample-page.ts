// Finds one page with files at a source, for the other checks to work on. Like the server, it sends
// a claimed name only to a source that claims it.

import type { Config } from '../../config/schema.ts';
import type { SourceSettings } from '../../config/source.ts';
import { isProblem, Problem } from '../../lib/problem.ts';
import { nameMatcher, type ProjectName, parseProjectName } from '../../packaging/name.ts';
import type { ProjectPage } from '../../simple/model.ts';
import { namesOf } from '../../simple/name-list.ts';
import { meansMissing } from '../../sources/page-answers.ts';
import { ACCEPT } from '../../sources/page-fetcher.ts';
import { type PageContent, parseRootInSteps, parseSourcePage } from '../../sources/page-tasks.ts';
import { readRootBody } from '../../sources/root-download.ts';
import { projectUrlOf } from '../../sources/source-urls.ts';
import { readBody, type UpstreamClient } from '../../sources/transport/client.ts';
import { describeStatus } from '../../sources/transport/wheelgate-problem.ts';

/** Public names that nearly every mirror has. */
const COMMON_PROJECTS = ['six', 'pip'];
const MAX_TRIES = 3;

export interface SourceProbe {
  readonly config: Config;
  readonly source: SourceSettings;
  readonly client: UpstreamClient;
  /** From `--project`. */
  readonly projects: readonly ProjectName[];
}

export type Sample =
  | { readonly outcome: 'found'; readonly page: ProjectPage }
  /** `failure` is the first answer that was neither a page nor "no such project". */
  | { readonly outcome: 'none'; readonly tried: readonly string[]; readonly failure?: Problem };

/** Rejects only if the source cannot be reached. `root` stands in for the source's `url`. */
export async function findSample(probe: SourceProbe, root: string): Promise<Sample> {
  const { source } = probe;
  const tried: string[] = [];
  let failure: Problem | undefined;
  const note = (error: unknown): undefined => {
    if (!isProblem(error, 'bad-upstream', 'too-large')) throw error;
    failure ??= error;
  };
  const tryEach = async (names: Iterable<string>): Promise<ProjectPage | undefined> => {
    for (const name of askable(probe, names, tried)) {
      tried.push(name);
      const page = await projectPageAt(probe, root, name).catch(note);
      if (page?.files.length) return page;
    }
    return undefined;
  };

  const page = source.flat
    ? await flatSample(probe).catch(note)
    : ((await tryEach([...probe.projects, ...(source.projects ?? COMMON_PROJECTS)])) ??
      (await tryEach((await namesAt(probe, root).catch(note)) ?? [])));
  return page ? { outcome: 'found', page } : { outcome: 'none', tried, failure };
}

/** Undefined if the source says that it has no such project. */
export function projectPageAt(
  probe: SourceProbe,
  root: string,
  name: ProjectName,
): Promise<ProjectPage | undefined> {
  return read(probe, 'project', projectUrlOf({ url: root }, name), name);
}

/** The first few of the names that the server would send to this source. */
export function askable(
  { config, source }: SourceProbe,
  names: Iterable<string>,
  except: readonly string[] = [],
): ProjectName[] {
  const claims = [
    ...config.hosted.projects,
    ...config.sources.flatMap((one) => one.projects ?? []),
  ];
  const isClaimed = nameMatcher(source.projects ?? claims);
  const found = new Set<ProjectName>();
  for (const text of names) {
    const name = parseProjectName(text);
    if (!name || except.includes(name)) continue;
    if (Boolean(isClaimed(name)) === Boolean(source.projects)) found.add(name);
    if (found.size === MAX_TRIES) break;
  }
  return [...found];
}

async function namesAt(probe: SourceProbe, root: string): Promise<Iterable<string>> {
  const names = await read(probe, 'root', root);
  return names ? namesOf(names) : [];
}

async function flatSample(probe: SourceProbe): Promise<ProjectPage | undefined> {
  const pages = await read(probe, 'flat', probe.source.url);
  const [name] = askable(probe, pages?.keys() ?? []);
  return name && pages?.get(name);
}

function read<Kind extends 'project' | 'flat' | 'root'>(
  { config, source, client }: SourceProbe,
  kind: Kind,
  url: string,
  name = 'index' as ProjectName,
): Promise<PageContent<Kind> | undefined> {
  const headers = { accept: ACCEPT, 'accept-encoding': 'gzip' };
  const stayOnOrigin = source.projects !== undefined;
  return client.get({ url, kind: 'page', headers, stayOnOrigin }, async (response) => {
    const address = { kind, name, url, key: url, purge: undefined };
    const { status } = response;
    if (meansMissing(address, response, source.notFound)) return undefined;
    if (status !== 200) {
      const message = `it answered ${await describeStatus(response)}`;
      throw new Problem('bad-upstream', message, { upstreamStatus: status });
    }
    const limit = config.limits.pageSize;
    const request = {
      ...address,
      url: response.url,
      serial: undefined,
      bytes: await (kind === 'root' ? readRootBody : readBody)(response, limit),
      contentEncoding: response.header('content-encoding'),
      limit,
    };
    const inSteps = kind === 'root' ? await parseRootInSteps(request) : undefined;
    const { content, doubt } = inSteps ?? parseSourcePage(request);
    if (doubt === 'has a password field') {
      throw new Problem('bad-upstream', 'it answered with a sign-in page', { upstreamStatus: 401 });
    }
    return content as PageContent<Kind>;
  });
}
