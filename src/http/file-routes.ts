// Downloads, under our own paths and under PyPI's.
import { coverageOf, type Principal } from '../auth/permissions.ts';
import type { Content } from '../files/content.ts';
import type { FileAddress, LocatedFile } from '../files/file-service.ts';
import { splitCompanion } from '../files/provider.ts';
import { andThen, type MaybePromise } from '../lib/maybe-promise.ts';
import { isProblem } from '../lib/problem.ts';
import { isSafeFilename } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import { projectsOfPath } from '../policy/links.ts';
import type { UsageRecorder } from '../usage/recorder.ts';
import type { Outcome } from '../usage/records.ts';
import { fileCacheControl } from './caching.ts';
import type { Mount } from './mounts.ts';
import { listedSpelling, projectOfPredictablePath } from './predictable-paths.ts';
import { type App, type Context, callerOf, header, projectParam, readerOf } from './request.ts';
import { type FileResponse, sendFile } from './send-file.ts';
import type { Services } from './services.ts';

type FileRouteDeps = Pick<
  Services,
  | 'config'
  | 'authorizer'
  | 'catalog'
  | 'files'
  | 'gate'
  | 'licenseLookahead'
  | 'prefetcher'
  | 'usage'
  | 'metrics'
  | 'log'
>;

type DownloadCounter = (outcome: Outcome, cached: boolean) => void;

export function addFileRoutes(app: App, { prefix, viewOf }: Mount, deps: FileRouteDeps): void {
  const { config, authorizer, catalog, files, gate, licenseLookahead, usage, metrics, log } = deps;
  const audience = authorizer.anonymousRead ? 'public' : 'private';
  const reusable = fileCacheControl(audience, config.files.clientMaxAge);
  const alwaysRevalidate = fileCacheControl(audience, 0);

  const serve = (c: Context, address: FileAddress): MaybePromise<Response> => {
    const principal = authorizer.requireRead(callerOf(c), address.projects[0]);
    const readable = authorizer.anonymousRead
      ? address
      : limitedTo(principal, address, c.req.param('view'));
    return andThen(files.locate(readable, viewOf(c)), (located) => {
      if (licenseLookahead.appliesTo(located)) {
        return licenseLookahead
          .readMetadata(located)
          .then(async () => send(c, await files.locate(readable, viewOf(c)), principal));
      }
      return gate.applies(located) && c.env.incoming.method !== 'HEAD'
        ? sendThroughGate(c, readable, located, principal)
        : send(c, located, principal);
    });
  };

  const sendThroughGate = async (
    c: Context,
    address: FileAddress,
    located: LocatedFile,
    principal: Principal | undefined,
  ): Promise<Response> => {
    const count = downloadCounter(usage, c, located, principal);
    const content = await gate.open({
      located,
      relocate: () => files.locate(address, viewOf(c)),
      canStream: header(c, 'range') === undefined && header(c, 'if-none-match') === undefined,
      onWithheld: ({ cause }) => countVerdict(cause, count),
    });
    try {
      return await send(c, located, principal, { ...content, close: () => undefined });
    } finally {
      content.close();
    }
  };

  const countVerdict = (cause: LocatedFile['cause'], count: DownloadCounter | undefined): void => {
    metrics.verdicts.add(cause.verdict);
    if (cause.verdict !== 'withheld') return;
    metrics.refusals.add(cause.rule ?? 'upstream');
    count?.('refused', false);
  };

  const send = (
    c: Context,
    located: LocatedFile,
    principal: Principal | undefined,
    opened?: Content,
  ): MaybePromise<Response> => {
    const { part, cause } = located;
    const count = downloadCounter(usage, c, located, principal);
    countVerdict(cause, count);
    const file = files.requireServed(located);
    const stable = (part === 'file' || part === 'metadata') && !files.isMutable(file);
    const response: FileResponse = {
      part,
      cacheControl: stable ? reusable : alwaysRevalidate,
      sha256: part === 'file' ? file.hashes.sha256 : undefined,
      size: part === 'file' ? file.size : undefined,
      open: () => opened ?? files.open(located),
      onDelivered: (content) => {
        count?.('downloads', !content.fetched);
        deps.prefetcher.fileRead(readerOf(c, principal, viewOf(c)), located);
      },
    };
    return sendFile(c, response, log);
  };

  const servePredictable = async (
    c: Context,
    project: ProjectName,
    name: string,
  ): Promise<Response> => {
    authorizer.requireRead(callerOf(c), project);
    const decision = await catalog.resolve(project, viewOf(c)).catch((error: unknown) => {
      // The project may be newer than its cached 404, which `serve` finds out.
      if (!isProblem(error, 'missing')) throw error;
    });
    const listed = decision ? listedSpelling(decision.value, name) : name;
    return serve(c, { projects: [project], name: listed });
  };

  app.get(`${prefix}/files/:project/:name`, (c) =>
    serve(c, { projects: [projectParam(c)], name: c.req.param('name') ?? '' }),
  );

  app.get(`${prefix}/packages/:a/:b/:hash/:name`, (c) => {
    const { a, b = '', hash = '', name = '' } = c.req.param() as Record<string, string | undefined>;
    const project = projectOfPredictablePath(b, hash);
    if (project && isSafeFilename(name)) return servePredictable(c, project, name);
    const directory = `packages/${a}/${b}/${hash}`;
    return serve(c, {
      projects: projectsOfPath(directory, splitCompanion(name)[0]),
      name,
      directory,
    });
  });
}

/** A filename can be read as belonging to several projects. Keeps those that the caller may read. */
function limitedTo(
  principal: Principal | undefined,
  address: FileAddress,
  view: string | undefined,
): FileAddress {
  const covers = principal && coverageOf(principal, 'read', view);
  return covers ? { ...address, projects: address.projects.filter(covers) } : address;
}

/** Undefined for a request that usage statistics ignore: a HEAD, a Range or a companion. */
function downloadCounter(
  usage: UsageRecorder,
  c: Context,
  { project, file, part }: LocatedFile,
  principal: Principal | undefined,
): DownloadCounter | undefined {
  if (part !== 'file' || c.env.incoming.method !== 'GET' || header(c, 'range')) return undefined;
  const untracked = header(c, 'dnt') === '1' || header(c, 'sec-gpc') === '1';
  // Read now, because a closed socket no longer has its peer's address.
  const address = !untracked && usage.identifies ? callerOf(c).address() : undefined;
  const client = untracked
    ? undefined
    : { userAgent: header(c, 'user-agent'), token: principal?.name, address };
  const view = c.req.param('view');
  return (outcome, cached) =>
    usage.record({
      outcome,
      cached,
      project: file && project,
      version: file?.version,
      view,
      client,
    });
}
