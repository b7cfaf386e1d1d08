import { Hono } from 'hono';
import { RegExpRouter } from 'hono/router/reg-exp-router';
import { getPath } from 'hono/utils/url';
import { Problem } from '../lib/problem.ts';
import { authOperations } from './admin/auth.ts';
import { maintenanceOperations } from './admin/maintenance.ts';
import { addOperations, json } from './admin/operation.ts';
import { overrideOperations } from './admin/overrides.ts';
import { usageOperations } from './admin/usage.ts';
import { addOperatorPages } from './console/operator-routes.ts';
import { addPublicPages } from './console/public-routes.ts';
import { addSignInRoutes } from './console/sign-in-routes.ts';
import { addFileRoutes } from './file-routes.ts';
import { checkReady, warningsOf } from './health.ts';
import { addIndexRoutes, type Mount } from './index-routes.ts';
import { openApiDocument } from './openapi.ts';
import { pathAliasResolver } from './path-aliases.ts';
import { failureOf, problemResponse } from './problems.ts';
import type { App, Context } from './request.ts';
import { PageSender } from './send-page.ts';
import type { Services } from './services.ts';
import { addLegacyUploadRoute } from './upload/legacy-route.ts';
import { addSessionRoutes, uploadProblem } from './upload/session-routes.ts';
import { addStageRoutes } from './upload/stage-routes.ts';

const SCOPED_PREFIXES = [
  '/views/:view',
  '/at/:time',
  '/views/:view/at/:time',
  '/at/:time/views/:view',
];
const METHODS = ['GET', 'PUT', 'PATCH', 'POST', 'DELETE'];

export function createApp(services: Services): App {
  const { config, scopes, log } = services;
  const resolveAlias = pathAliasResolver(config.aliases);
  const app: App = new Hono({
    // Named, so that a route which it cannot take fails at once instead of slowing every request.
    router: new RegExpRouter(),
    getPath: config.aliases.length > 0 ? (request) => resolveAlias(getPath(request)) : getPath,
  });
  const sender = new PageSender(services);

  const mounts: Mount[] = [
    { prefix: '', scopeOf: () => scopes.plain },
    ...SCOPED_PREFIXES.map((prefix) => ({
      prefix,
      scopeOf: (c: Context) => scopes.find(c.req.param('view'), c.req.param('time')),
    })),
  ];
  for (const mount of mounts) {
    addIndexRoutes(app, mount, services, sender);
    addFileRoutes(app, mount, services);
  }
  addLegacyUploadRoute(app, services);
  addSessionRoutes(app, services);
  addStageRoutes(app, services, sender);
  addPublicPages(app, services);
  addSignInRoutes(app, services);
  addOperatorPages(app, services);

  const operations = [
    overrideOperations,
    authOperations,
    maintenanceOperations,
    usageOperations,
  ].flatMap((list) => list(services));
  addOperations(app, operations, services);
  app.get('/openapi.json', () => json(openApiDocument(operations)));
  app.get('/healthz', () => json({ status: 'ok' }));
  app.get('/readyz', () => {
    checkReady(services);
    return json({ status: 'ready', warnings: warningsOf(services) });
  });
  app.get(
    '/metrics',
    async () =>
      new Response(await services.scrape(), {
        headers: { 'content-type': services.metrics.registry.contentType },
      }),
  );

  const fail = (c: Context, error: unknown, headers: Record<string, string> = {}): Response => {
    const failure = failureOf(error, log);
    const respond = c.req.path.startsWith('/upload') ? uploadProblem : problemResponse;
    return respond(c, { ...failure, headers: { ...failure.headers, ...headers } });
  };
  app.onError((error, c) => fail(c, error));
  app.notFound((c) => {
    const allow = METHODS.filter(
      (method) => app.router.match(method, c.req.path)[0].length > 0,
    ).join(', ');
    const hint =
      c.req.method === 'POST' && /^\/(?:simple\/?)?$/.test(c.req.path)
        ? '; uploads go to /legacy/'
        : '';
    if (allow)
      return fail(c, new Problem('wrong-method', `this route takes ${allow}${hint}`), { allow });
    return fail(c, new Problem('missing', 'no such route; the index is at /simple/'));
  });
  return app;
}
