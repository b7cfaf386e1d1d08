import type { IndexView } from '../catalog/index-views.ts';
import { andThen } from '../lib/maybe-promise.ts';
import { Problem } from '../lib/problem.ts';
import type { ProjectName } from '../packaging/name.ts';
import { explain } from '../policy/explain.ts';
import { filenameOfUrl } from '../simple/values.ts';
import { cacheModeOf } from './caching.ts';
import { type App, type Context, callerOf, projectParam, queryString } from './request.ts';
import { type PageSender, PLAIN_JSON, redirect } from './send-page.ts';
import type { Services } from './services.ts';

/** A place at which the read routes are mounted, and how it tells the scope of a request. */
export interface Mount {
  readonly prefix: string;
  scopeOf(c: Context): IndexView;
}

/** The Simple API, PyPI's JSON API and `/explain`. */
export function addIndexRoutes(
  app: App,
  { prefix, scopeOf }: Mount,
  services: Services,
  sender: PageSender,
): void {
  const { authorizer, catalog, pages, legacy, responseCache, replicatedState } = services;
  const readable = (c: Context): ProjectName => {
    const project = projectParam(c);
    authorizer.requireRead(callerOf(c), project);
    return project;
  };

  app.get(`${prefix}/simple/:project/`, (c) => {
    const project = readable(c);
    if (project !== c.req.param('project')) return redirect(`../${project}/${queryString(c)}`);
    const type = sender.mediaType(c);
    return andThen(catalog.lookUp(project, scopeOf(c), cacheModeOf(c)), (resolved) =>
      andThen(pages.project(resolved.view, type.format, sender.encoding(c)), (rendering) =>
        sender.send(c, rendering, type, resolved, resolved.view.decision.project.serial),
      ),
    );
  });

  app.get(`${prefix}/simple/:project`, (c) => redirect(`${projectParam(c)}/${queryString(c)}`));

  app.get(`${prefix}/simple/`, async (c) => {
    authorizer.requireRead(callerOf(c), undefined);
    replicatedState.checkLoaded();
    const type = sender.mediaType(c);
    const [rendering, provenance] = await pages.root(
      scopeOf(c),
      type.format,
      sender.gzipOrIdentity(c),
      cacheModeOf(c),
    );
    return sender.send(c, rendering, type, provenance);
  });

  // The last segment differs under an alias.
  app.get(`${prefix}/simple`, (c) =>
    redirect(`./${new URL(c.req.url).pathname.split('/').at(-1)}/${queryString(c)}`),
  );

  // One route for both, which keeps all routes within one regular expression.
  app.get(`${prefix}/pypi/:project/*`, async (c) => {
    const rest = c.req.path
      .split('/')
      .slice(prefix.split('/').length + 2)
      .join('/');
    const [, version, slash] = /^(?:([^/]+)\/)?json(\/?)$/.exec(rest) ?? [];
    if (slash === undefined) throw new Problem('missing', 'no such route; this one ends in /json');
    if (slash) return redirect('../json');
    const mode = cacheModeOf(c);
    const resolved = await catalog.resolve(readable(c), scopeOf(c), mode);
    const request = {
      version: version && filenameOfUrl(version),
      encoding: sender.encoding(c),
      mode,
    };
    const [rendering, provenance] = await legacy.document(resolved, request);
    return sender.send(c, rendering, PLAIN_JSON, provenance, resolved.view.decision.project.serial);
  });

  app.on('GET', [`${prefix}/explain/:project`, `${prefix}/explain/:project/`], async (c) => {
    const resolved = await catalog.resolve(readable(c), scopeOf(c), cacheModeOf(c));
    const { id, decision } = resolved.view;
    const rendering = await responseCache.text(`${id} explain`, sender.encoding(c), () =>
      JSON.stringify(explain(decision)),
    );
    return sender.send(c, rendering, PLAIN_JSON, resolved);
  });
}
