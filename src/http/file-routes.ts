import { type Principal, permits } from '../auth/tokens.ts';
import type { FileAddress, Located } from '../files/file-service.ts';
import { splitCompanion } from '../files/provider.ts';
import { andThen, type MaybePromise } from '../lib/maybe-promise.ts';
import { projectsOfFilename } from '../packaging/filename.ts';
import type { Outcome } from '../usage/records.ts';
import type { Mount } from './index-routes.ts';
import { type App, type Context, callerOf, header, projectParam } from './request.ts';
import { sendFile } from './send-file.ts';
import type { Services } from './services.ts';

export function addFileRoutes(app: App, { prefix, scopeOf }: Mount, services: Services): void {
  const { authorizer, files, metrics, log } = services;
  const audience = authorizer.anonymousRead ? 'public' : 'private';
  const forever = `${audience}, max-age=31536000, immutable`;
  const briefly = `${audience}, max-age=0, must-revalidate`;

  const serve = (c: Context, address: FileAddress): MaybePromise<Response> => {
    const principal = authorizer.requireRead(callerOf(c), address.projects[0]);
    const permitted =
      !authorizer.anonymousRead && principal?.covers
        ? {
            ...address,
            projects: address.projects.filter((name) => permits(principal, 'read', name)),
          }
        : address;
    return andThen(files.locate(permitted, scopeOf(c)), (located) => send(c, located, principal));
  };

  const send = (
    c: Context,
    located: Located,
    principal: Principal | undefined,
  ): MaybePromise<Response> => {
    const { part, cause } = located;
    const count = counter(services, c, located, principal);
    metrics.verdicts.add(cause.verdict);
    if (cause.verdict === 'withheld') {
      metrics.refusals.add(cause.rule ?? 'upstream');
      count?.('refused', false);
    }
    const file = files.permitted(located);
    const lasting = (part === 'file' || part === 'metadata') && !files.isMutable(file);
    return sendFile(
      c,
      {
        part,
        cacheControl: lasting ? forever : briefly,
        sha256: part === 'file' ? file.hashes.sha256 : undefined,
        size: part === 'file' ? file.size : undefined,
        open: () => files.open(located),
        delivered: (content) => count?.('downloads', !content.fetched),
      },
      log,
    );
  };

  app.get(`${prefix}/files/:project/:name`, (c) =>
    serve(c, { projects: [projectParam(c)], name: c.req.param('name') ?? '' }),
  );

  app.get(`${prefix}/packages/:a/:b/:hash/:name`, (c) => {
    const { a, b, hash, name = '' } = c.req.param() as Record<string, string | undefined>;
    return serve(c, {
      projects: projectsOfFilename(splitCompanion(name)[0]),
      name,
      directory: `packages/${a}/${b}/${hash}`,
    });
  });
}

/** Counts the request, unless it is of a kind that is not a download. */
function counter(
  { usage }: Services,
  c: Context,
  { project, file, part }: Located,
  principal: Principal | undefined,
): ((outcome: Outcome, cached: boolean) => void) | undefined {
  if (part !== 'file' || c.env.incoming.method !== 'GET' || header(c, 'range')) return undefined;
  const untracked = header(c, 'dnt') === '1' || header(c, 'sec-gpc') === '1';
  // Read now: the socket forgets its peer when it closes.
  const address = !untracked && usage.identifies ? callerOf(c).address() : undefined;
  const client = untracked
    ? undefined
    : { userAgent: header(c, 'user-agent'), token: principal?.name, address };
  return (outcome, cached) =>
    usage.record({ outcome, cached, project: file && project, version: file?.version, client });
}
