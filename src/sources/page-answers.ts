// What a source's response to a page request means. Pure, so that each rule can be read alone.
import { Problem } from '../lib/problem.ts';
import { projectOfUrl } from '../packaging/name.ts';
import type { ProjectPage } from '../simple/model.ts';
import { countNames, type NameList } from '../simple/name-list.ts';
import type { CacheMetadata } from '../storage/contracts.ts';
import type { PageAddress, ParsedPage } from './page.ts';
import type { ParseResult } from './page-tasks.ts';
import type { UpstreamResponse } from './transport/client.ts';
import { isFromWheelgate } from './transport/wheelgate-problem.ts';

/** Bounds `CacheMetadata.appeared`, which is read at every revalidation. */
const MAX_APPEARED = 2000;

/** Whether a response to a project, flat or root request says that there is no such page. */
export function meansMissing(
  { kind, name, url }: PageAddress,
  response: UpstreamResponse,
  notFound: readonly number[],
): boolean {
  const { status } = response;
  // That is about our token, whatever `notFound` says.
  if (status === 401 && isFromWheelgate(response)) return false;
  const location = status < 400 && status !== 200 ? response.header('location') : undefined;
  if (location === undefined) {
    // A flat page lists every project, so its absence is a failure and not an answer about one.
    return kind !== 'flat' && notFound.includes(status);
  }

  // A redirect gets here only from a source that claims names. If it leads to the same project
  // on another index, this source does not have the project. Anything else is a failure.
  const target = URL.parse(location, response.url);
  const { hostname, protocol } = new URL(url);
  const changesScheme = target?.hostname === hostname && target.protocol !== protocol;
  if (kind === 'project' && target && !changesScheme && projectOfUrl(target.href) === name) {
    return true;
  }
  throw new Problem(
    'bad-upstream',
    `it redirected to ${target?.origin}, and a source that claims names is not followed elsewhere`,
  );
}

export function isGone(status: number): boolean {
  return status === 404 || status === 410;
}

/** An empty body is a page only if its type says so. */
export function isNoAnswer(response: UpstreamResponse, body: Uint8Array): boolean {
  return body.length === 0 && !/html/i.test(response.header('content-type') ?? '');
}

/** Whether the source is a wheelgate, and if so whether it could ask its own source. */
export function relayStateOf(response: UpstreamResponse): CacheMetadata['relay'] {
  const status = /(?:^|,\s*)wheelgate;[^,]*/.exec(response.header('cache-status') ?? '')?.[0];
  if (status) return /stale-(?:if-error|offline)/.test(status) ? 'stale' : 'current';
  // A wheelgate's 404 has no Cache-Status, and is never stale.
  return isFromWheelgate(response) ? 'current' : undefined;
}

/** A date within the second of the response could miss a change in it (RFC 9110, 8.8.2.2). */
export function usableLastModified(response: UpstreamResponse): string | undefined {
  const modified = response.header('last-modified');
  return modified === response.header('date') ? undefined : modified;
}

/** Throws if the new page could be a fault, and would undo what the cached one says. */
export function checkReplacement(
  { kind }: PageAddress,
  cached: ParsedPage | undefined,
  { doubt, content }: ParseResult,
): void {
  if (kind === 'explanation' && content === undefined && cached?.content !== undefined) {
    throw new Problem('bad-upstream', 'its explanation is something else, such as a sign-in page');
  }
  // Some sources' pages always look like that.
  if (!doubt || doubt === cached?.doubt) return;
  if (kind === 'root') {
    if (
      !cached?.content ||
      countNames(content as NameList) >= countNames(cached.content as NameList)
    )
      return;
    throw new Problem('bad-upstream', `its list of projects ${doubt}, and is shorter than before`);
  }
  if (kind === 'project' && withholdsFiles(cached?.content as ProjectPage | undefined)) {
    throw new Problem('bad-upstream', `its page ${doubt}, and withheld files before`);
  }
  const listed = new Set(filenamesIn(content));
  if (filenamesIn(cached?.content).some((filename) => !listed.has(filename))) {
    throw new Problem('bad-upstream', `its page ${doubt}, and lacks files that it listed before`);
  }
}

/** Such a page keeps other sources' files from being served, even if it lists none. */
function withholdsFiles(page: ProjectPage | undefined): boolean {
  return page?.fields._wheelgate !== undefined || page?.status?.status === 'quarantined';
}

/** Of a project page or a flat page. */
function filenamesIn(content: unknown): string[] {
  if (content === undefined) return [];
  const pages = content instanceof Map ? [...content.values()] : [content];
  return pages.flatMap((page: ProjectPage) => page.files.map(({ filename }) => filename));
}

/** Whether it is a page, and has replaced no other answer. */
export function isFirstPage({ digest, previousCheckedAt }: CacheMetadata): boolean {
  return digest !== undefined && previousCheckedAt === undefined;
}

/** What a new answer remembers of the ones before it: the evidence for the age of its files. */
export function historyOf(
  { kind }: PageAddress,
  cached: ParsedPage | undefined,
  next: Pick<ParsedPage, 'metadata' | 'content'>,
): Pick<CacheMetadata, 'previousCheckedAt' | 'wasMissing' | 'appeared' | 'needed'> {
  if (!cached) return {};
  const { digest, checkedAt, previousCheckedAt, wasMissing, appeared, needed } = cached.metadata;
  if (digest === next.metadata.digest) return { previousCheckedAt, wasMissing, appeared, needed };
  return {
    previousCheckedAt: checkedAt,
    wasMissing: digest === undefined || wasMissing,
    appeared: kind === 'flat' ? newlyListed(cached, next) : undefined,
    // It says when the project's files were last listed, and keeps a deletion in force.
    needed: next.metadata.digest === undefined || undefined,
  };
}

// Hash pins notice new files only in the projects that have been requested.
function newlyListed(
  cached: ParsedPage,
  next: Pick<ParsedPage, 'metadata' | 'content'>,
): CacheMetadata['appeared'] {
  const before = new Set(filenamesIn(cached.content));
  const added = filenamesIn(next.content).filter((filename) => !before.has(filename));
  const entries = [
    ...Object.entries(cached.metadata.appeared ?? {}),
    ...added.map((filename) => [filename, next.metadata.checkedAt]),
  ];
  return Object.fromEntries(entries.slice(-MAX_APPEARED));
}
