// The Simple API, PyPI's JSON API and `/explain`.
import { getPath } from 'hono/utils/url';
import { andThen } from '../lib/maybe-promise.ts';
import { Problem } from '../lib/problem.ts';
import type { ProjectName } from '../packaging/name.ts';
import { filenameOfUrl } from '../simple/values.ts';
import type { AliasPages } from './alias-pages.ts';
import { cacheModeOf } from './caching.ts';
import type { Mount } from './mounts.ts';
import type { PathAliases } from './path-aliases.ts';
import {
  type App,
  type Context,
  callerOf,
  projectParam,
  queryString,
  readerOf,
} from './request.ts';
import { type PageSender, PLAIN_JSON, redirect } from './send-page.ts';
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
    | 'licenseLookahead'
    | 'attestationRechecks'
    | 'prefetcher'
  > {
  readonly sender: PageSender;
  readonly aliases: PathAliases;
  readonly aliasPages: AliasPages;
}

export function addIndexRoutes(app: App, { prefix, viewOf }: Mount, deps: IndexRouteDeps): void {
  const { authorizer, catalog, pageRenderer, jsonApi, replicatedState, sender } = deps;
  const { aliases, aliasPages, inspectionQueue, attestationRechecks, licenseLookahead } = deps;
  const readableProject = (c: Context): ProjectName => {
    const project = projectParam(c);
    authorizer.requireRead(callerOf(c), project);
    return project;
  };

  app.get(`${prefix}/simple/:project/`, (c) => {
    const project = projectParam(c);
    const principal = authorizer.requireRead(callerOf(c), project);
    if (project !== c.req.param('project')) return redirect(`../${project}/${queryString(c)}`);
    const type = sender.mediaType(c);
    const view = viewOf(c);
    const pages = aliases.needsLinksInside(() => getPath(c.req.raw)) ? aliasPages : pageRenderer;
    const deciding = andThen(catalog.lookUp(project, view, cacheModeOf(c)), (decision) =>
      licenseLookahead.forPage(decision, view),
    );
    return andThen(deciding, (decision) => {
      inspectionQueue.notice(decision.value, view);
      attestationRechecks.notice(decision.value);
      const form = { pages, format: type.format, encoding: sender.coding(c) };
      deps.prefetcher.pageRead(readerOf(c, principal, view), decision, form);
      return andThen(pages.projectPage(decision, view, form.format, form.encoding), (body) =>
        sender.send(c, body, type, decision.value.project.serial),
      );
    });
  });

  app.get(`${prefix}/simple/:project`, (c) => redirect(`${projectParam(c)}/${queryString(c)}`));

  app.get(`${prefix}/simple/`, async (c) => {
    authorizer.requireRead(callerOf(c), undefined);
    replicatedState.checkLoaded();
    const type = sender.mediaType(c);
    const body = await pageRenderer.rootList(viewOf(c), type.format, cacheModeOf(c));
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
      encoding: sender.encoding(c),
      mode: cacheModeOf(c),
    };
    const decision = await jsonApi.resolve(project, request);
    inspectionQueue.notice(decision.value, request.view);
    const body = await jsonApi.document(decision, request);
    return sender.send(c, body, PLAIN_JSON, decision.value.project.serial);
  });

  app.on('GET', [`${prefix}/explain/:project`, `${prefix}/explain/:project/`], async (c) => {
    const project = readableProject(c);
    const view = viewOf(c);
    const decision = await catalog.resolve(project, view, cacheModeOf(c));
    inspectionQueue.notice(decision.value, view);
    attestationRechecks.notice(decision.value);
    const body = await pageRenderer.explanation(decision, view, sender.encoding(c));
    return sender.send(c, body, PLAIN_JSON);
  });
}
