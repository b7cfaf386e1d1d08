// The Simple API, PyPI's JSON API and `/explain`.
import { getPath } from 'hono/utils/url';
import { andThen } from '../lib/maybe-promise.ts';
import { Problem } from '../lib/problem.ts';
import type { ProjectName } from '../packaging/name.ts';
import { filenameOfUrl } from '../simple/values.ts';
import { cacheModeOf } from './caching.ts';
import type { Mount } from './mounts.ts';
import type { PageReads } from './page-reads.ts';
import type { PathAliases } from './path-aliases.ts';
import { type App, type Context, callerOf, projectParam, queryString, readOf } from './request.ts';
import { formatParam, type PageSender, PLAIN_JSON, redirect } from './send-page.ts';
import type { Services } from './services.ts';

interface IndexRouteDeps
  extends Pick<
    Services,
    | 'authorizer'
    | 'catalog'
    | 'pageRenderer'
    | 'jsonApi'
    | 'replicatedState'
    | 'inspectionQueue'
    | 'attestationRechecks'
  > {
  readonly sender: PageSender;
  readonly aliases: PathAliases;
  readonly pageReads: PageReads;
}

export function addIndexRoutes(app: App, { prefix, viewOf }: Mount, deps: IndexRouteDeps): void {
  const { authorizer, catalog, pageRenderer, jsonApi, replicatedState, sender } = deps;
  const { aliases, pageReads, inspectionQueue, attestationRechecks } = deps;
  const readableProject = (c: Context): ProjectName => {
    const project = projectParam(c);
    authorizer.requireRead(callerOf(c), project);
    return project;
  };

  app.get(`${prefix}/simple/:project/`, (c) => {
    const project = projectParam(c);
    if (project !== c.req.param('project')) {
      return redirect(`../${readableProject(c)}/${queryString(c)}`);
    }
    const linksInside = aliases.needsLinksInside(() => getPath(c.req.raw));
    const address = { project, linksInside, format: formatParam(c) };
    const reading = c.env.begun?.page ?? pageReads.read(readOf(c, viewOf), address);
    return andThen(reading, (reply) => reply.toResponse());
  });

  app.get(`${prefix}/simple/:project`, (c) => redirect(`${projectParam(c)}/${queryString(c)}`));

  app.get(`${prefix}/simple/`, async (c) => {
    authorizer.requireRead(callerOf(c), undefined);
    replicatedState.checkLoaded();
    const type = sender.mediaType(c.env.incoming, formatParam(c));
    const body = await pageRenderer.rootList(viewOf(c), type.format, cacheModeOf(c.env.incoming));
    return sender.sendGzipped(c, body, type);
  });

  // Under a path alias, the last segment that the client sent is not `simple`.
  app.get(`${prefix}/simple`, (c) =>
    redirect(`./${new URL(c.req.url).pathname.split('/').at(-1)}/${queryString(c)}`),
  );

  // RegExpRouter cannot take `:project/json` beside `:project/:version/json`, so one route has both.
  app.get(`${prefix}/pypi/:project/*`, async (c) => {
    const segments = c.req.path.split('/').slice(prefix.split('/').length + 2);
    const [, version, slash] = /^(?:([^/]+)\/)?json(\/?)$/.exec(segments.join('/')) ?? [];
    if (slash === undefined) throw new Problem('missing', 'no such route; this one ends in /json');
    if (slash) return redirect('../json');
    const project = readableProject(c);
    const request = {
      view: viewOf(c),
      version: version && filenameOfUrl(version),
      encoding: sender.encoding(c.env.incoming),
      mode: cacheModeOf(c.env.incoming),
    };
    const decision = await jsonApi.resolve(project, request);
    inspectionQueue.notice(decision.value, request.view);
    const body = await jsonApi.document(decision, request);
    return sender
      .reply(c.env.incoming, body, PLAIN_JSON, decision.value.project.serial)
      .toResponse();
  });

  app.on('GET', [`${prefix}/explain/:project`, `${prefix}/explain/:project/`], async (c) => {
    const project = readableProject(c);
    const view = viewOf(c);
    const decision = await catalog.resolve(project, view, cacheModeOf(c.env.incoming));
    inspectionQueue.notice(decision.value, view);
    attestationRechecks.notice(decision.value);
    const body = await pageRenderer.explanation(decision, view, sender.encoding(c.env.incoming));
    return sender.reply(c.env.incoming, body, PLAIN_JSON).toResponse();
  });
}
