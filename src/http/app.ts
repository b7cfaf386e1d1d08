// Builds the router: every group of routes, each with the services that it uses, and error handling.
import { Hono } from 'hono';
import { RegExpRouter } from 'hono/router/reg-exp-router';
import { getPath } from 'hono/utils/url';
import type { Log } from '../lib/log.ts';
import { Problem } from '../lib/problem.ts';
import { authOperations } from './admin/auth.ts';
import { maintenanceOperations } from './admin/maintenance.ts';
import { addOperations, json } from './admin/operation.ts';
import { overrideOperations } from './admin/overrides.ts';
import { usageOperations } from './admin/usage.ts';
import { AliasPages } from './alias-pages.ts';
import { addOverrideForms } from './console/override-routes.ts';
import { addProjectPage } from './console/project-routes.ts';
import { addPublicPages } from './console/public-routes.ts';
import { addReportPages } from './console/report-routes.ts';
import { pageWrapper } from './console/session.ts';
import { addSignInRoutes } from './console/sign-in-routes.ts';
import { addWithCors, variesByOrigin } from './cors.ts';
import { addFileRoutes } from './file-routes.ts';
import { addIndexRoutes } from './index-routes.ts';
import { mountsOf } from './mounts.ts';
import { openApiDocument } from './openapi.ts';
import { PathAliases } from './path-aliases.ts';
import { addProbeRoutes } from './probe-routes.ts';
import { failureOf, problemResponse } from './problems.ts';
import type { App, Context } from './request.ts';
import { PageSender } from './send-page.ts';
import type { Services } from './services.ts';
import { addLegacyUploadRoute } from './upload/legacy-route.ts';
import { addSessionRoutes, uploadProblem } from './upload/session-routes.ts';
import { addStageRoutes } from './upload/stage-routes.ts';

const METHODS = ['GET', 'PUT', 'PATCH', 'POST', 'DELETE'];

export function createApp(services: Services): App {
  const { config, authorizer, health, metrics, scrape, log } = services;
  const aliases = new PathAliases(config.aliases);
  const app: App = new Hono({
    // By default, Hono silently falls back on a slower router if one route does not fit this one.
    router: new RegExpRouter(),
    getPath: config.aliases.length > 0 ? (request) => aliases.resolve(getPath(request)) : getPath,
  });
  const { anonymousRead } = authorizer;

  addWithCors(app, readRoutes(services, aliases), config.cors);
  addUploadRoutes(app, services, new PageSender(metrics, anonymousRead));
  addConsoleRoutes(app, services);
  addAdminRoutes(app, services);
  addProbeRoutes(app, { health, metrics, scrape });
  addErrorHandlers(app, log);
  return app;
}

function readRoutes(services: Services, aliases: PathAliases): App {
  const { views, authorizer, catalog, pageRenderer, jsonApi, replicatedState } = services;
  const { config, responseCache, files, usage, metrics, log } = services;
  const app: App = new Hono();
  const sender = new PageSender(metrics, authorizer.anonymousRead, variesByOrigin(config.cors));
  const aliasPages = new AliasPages({ pageRenderer, responseCache });
  for (const mount of mountsOf(views)) {
    addIndexRoutes(app, mount, {
      authorizer,
      catalog,
      pageRenderer,
      jsonApi,
      replicatedState,
      sender,
      aliases,
      aliasPages,
    });
    addFileRoutes(app, mount, { config, authorizer, catalog, files, usage, metrics, log });
  }
  return app;
}

function addUploadRoutes(app: App, services: Services, sender: PageSender): void {
  const { config, authorizer, legacyUploads, staging, previews, log } = services;
  addLegacyUploadRoute(app, { authorizer, legacyUploads });
  addSessionRoutes(app, { authorizer, staging, log });
  addStageRoutes(app, { previews, publicUrl: config.publicUrl, sender, log });
}

function addConsoleRoutes(app: App, services: Services): void {
  const { config, authorizer, consoleSessions, views, catalog, overrides, log } = services;
  const { sources, remoteSources, health, replicatedState, routing, effectOf } = services;
  const { reports, exposure, journal } = services;
  const page = pageWrapper({ consoleSessions, log });
  const { offline } = config;
  const counting = config.usage.detail !== 'off';
  addPublicPages(app, {
    page,
    authorizer,
    views,
    routing,
    overrides,
    sources,
    remoteSources,
    health,
    offline,
  });
  addProjectPage(app, { page, authorizer, views, catalog, overrides, log });
  addSignInRoutes(app, { page, authorizer, consoleSessions, log });
  addReportPages(app, { page, reports, exposure, journal, catalog, views, counting });
  addOverrideForms(app, { page, overrides, replicatedState, routing, effectOf });
}

function addAdminRoutes(app: App, services: Services): void {
  const { authorizer, overrides, replicatedState, routing, effectOf, tokens, journal } = services;
  const { cacheAdmin, catalog, views, remoteSources, reports, exposure } = services;
  const operations = [
    ...overrideOperations({ overrides, replicatedState, routing, effectOf }),
    ...authOperations({ tokens, journal }),
    ...maintenanceOperations({
      cacheAdmin,
      catalog,
      views,
      remoteSources,
      replicatedState,
      journal,
    }),
    ...usageOperations({ reports, exposure }),
  ];
  addOperations(app, operations, authorizer);
  app.get('/openapi.json', () => json(openApiDocument(operations)));
}

function addErrorHandlers(app: App, log: Log): void {
  const fail = (c: Context, error: unknown, headers: Record<string, string> = {}): Response => {
    const failure = failureOf(error, log);
    const respond = c.req.path.startsWith('/upload') ? uploadProblem : problemResponse;
    return respond(c, { ...failure, headers: { ...failure.headers, ...headers } });
  };
  app.onError((error, c) => fail(c, error));
  app.notFound((c) => {
    const { method, path } = c.req;
    const allow = METHODS.filter((one) => app.router.match(one, path)[0].length > 0).join(', ');
    if (!allow) return fail(c, new Problem('missing', 'no such route; the index is at /simple/'));
    const looksLikeUpload = method === 'POST' && /^\/(?:simple\/?)?$/.test(path);
    const hint = looksLikeUpload ? '; uploads go to /legacy/' : '';
    return fail(c, new Problem('wrong-method', `this route takes ${allow}${hint}`), { allow });
  });
}
