// Builds the router: every group of routes, each with the services that it uses, and error handling.

import { Hono } from 'hono';
import { RegExpRouter } from 'hono/router/reg-exp-router';
import { getPath } from 'hono/utils/url';
import { authOperations } from './admin/auth.ts';
import { batchOperations } from './admin/batch.ts';
import { configurationOperations } from './admin/configuration.ts';
import { inspectionOperations } from './admin/inspections.ts';
import { maintenanceOperations } from './admin/maintenance.ts';
import { addOperations, json } from './admin/operation.ts';
import { overrideOperations } from './admin/overrides.ts';
import { peopleOperations } from './admin/people.ts';
import { requestOperations } from './admin/requests.ts';
import { sessionOperations } from './admin/sessions.ts';
import { simulateOperations } from './admin/simulate.ts';
import { storageOperations } from './admin/storage.ts';
import { usageOperations } from './admin/usage.ts';
import { webhookOperations } from './admin/webhooks.ts';
import { addAdminPages } from './console/admin-routes.ts';
import { addAssets } from './console/asset-routes.ts';
import { addIncidentPages } from './console/incident-routes.ts';
import { addLoginPages } from './console/login-routes.ts';
import { addOverrideForms } from './console/override-routes.ts';
import { addOverviewPage } from './console/overview-routes.ts';
import { addPolicyPages } from './console/policy-routes.ts';
import { addProjectPage } from './console/project-routes.ts';
import { addProviderRoutes } from './console/provider-routes.ts';
import { addPublicPages } from './console/public-routes.ts';
import { addReportPages } from './console/report-routes.ts';
import { addRequestPages } from './console/request-routes.ts';
import { addReviewPages } from './console/review-routes.ts';
import { pageWrapper } from './console/session.ts';
import { addSignInRoutes } from './console/sign-in-routes.ts';
import { addStoragePages } from './console/storage-routes.ts';
import { addTokenPages } from './console/token-routes.ts';
import { addWebhookPages } from './console/webhook-routes.ts';
import { addWhyPage } from './console/why-routes.ts';
import { addWithCors, corsHeaders, variesByOrigin } from './cors.ts';
import { addDescribeRoutes } from './describe-routes.ts';
import { addErrorHandlers } from './error-routes.ts';
import { FileReads } from './file-reads.ts';
import { addFileRoutes } from './file-routes.ts';
import { addIndexRoutes } from './index-routes.ts';
import { addLoginRoutes } from './login-routes.ts';
import { mountsOf, routeOf } from './mounts.ts';
import { openApiDocument } from './openapi.ts';
import { addOsvRoutes } from './osv/routes.ts';
import { PageReads } from './page-reads.ts';
import { PathAliases } from './path-aliases.ts';
import { addPendingRoute } from './pending-routes.ts';
import { addProbeRoutes } from './probe-routes.ts';
import type { App } from './request.ts';
import { addRequestRoutes } from './request-routes.ts';
import { PageSender } from './send-page.ts';
import type { Services } from './services.ts';
import { addLegacyUploadRoute } from './upload/legacy-route.ts';
import { addSessionRoutes } from './upload/session-routes.ts';
import { addStageRoutes } from './upload/stage-routes.ts';
import { addTrustedPublishingRoutes } from './upload/trusted-publishing-routes.ts';
import { WarmPath } from './warm-path.ts';
import { addWhyRoute } from './why-routes.ts';

/** The router, and the warm path that is tried before it. A reload replaces both at once. */
export type Routes = App & { readonly warmPath: WarmPath };

/** What the read routes and the warm path share. */
interface ReadServices extends Services {
  readonly aliases: PathAliases;
  readonly sender: PageSender;
  readonly pageReads: PageReads;
  readonly fileReads: FileReads;
}

export function createApp(services: Services): Routes {
  const { config, authorizer, health, metrics, scrape } = services;
  const aliases = new PathAliases(config.aliases);
  const app: App = new Hono({
    // By default, Hono silently falls back on a slower router if one route does not fit this one.
    router: new RegExpRouter(),
    getPath: (request) => routeOf(getPath(request), aliases).path,
  });
  const { anonymousRead } = authorizer;
  const sender = new PageSender(metrics, anonymousRead, variesByOrigin(config.cors));
  const pageReads = new PageReads(services, sender);
  const reads = { ...services, aliases, sender, pageReads, fileReads: new FileReads(services) };

  addWithCors(app, readRoutes(reads), config.cors);
  for (const mount of mountsOf(services.views, authorizer, aliases)) {
    addRequestRoutes(app, mount, services);
    addPendingRoute(app, mount, services);
  }
  addUploadRoutes(app, services, new PageSender(metrics, anonymousRead));
  addConsoleRoutes(app, services);
  addLoginRoutes(app, services);
  addAdminRoutes(app, services);
  addProbeRoutes(app, { health, metrics, scrape });
  addErrorHandlers(app, services);
  return Object.assign(app, { warmPath: new WarmPath(reads, corsHeaders(config.cors, undefined)) });
}

function readRoutes(services: ReadServices): App {
  const app: App = new Hono();
  for (const mount of mountsOf(services.views, services.authorizer, services.aliases)) {
    addIndexRoutes(app, mount, services);
    addFileRoutes(app, mount, services);
    addOsvRoutes(app, mount, services);
    addDescribeRoutes(app, mount, services);
    addWhyRoute(app, mount, services);
  }
  return app;
}

function addUploadRoutes(app: App, services: Services, sender: PageSender): void {
  const { config, authorizer, legacyUploads, staging, previews, withholding, log } = services;
  addLegacyUploadRoute(app, { authorizer, legacyUploads, withholding });
  addSessionRoutes(app, { authorizer, staging, withholding, log });
  addTrustedPublishingRoutes(app, services);
  addStageRoutes(app, { previews, publicUrl: config.publicUrl, sender, log });
}

function addConsoleRoutes(app: App, services: Services): void {
  const { config } = services;
  const deps = {
    ...services,
    page: pageWrapper(services),
    offline: config.offline,
    counting: config.usage.detail !== 'off',
  };
  addAssets(app);
  addPublicPages(app, deps);
  addProjectPage(app, deps);
  addWhyPage(app, deps);
  addSignInRoutes(app, deps);
  addProviderRoutes(app, deps);
  addLoginPages(app, deps);
  addOverviewPage(app, deps);
  addTokenPages(app, deps);
  addReportPages(app, deps);
  addOverrideForms(app, deps);
  addIncidentPages(app, deps);
  addRequestPages(app, deps);
  addReviewPages(app, deps);
  addPolicyPages(app, deps);
  addStoragePages(app, deps);
  addAdminPages(app, deps);
  addWebhookPages(app, deps);
}

function addAdminRoutes(app: App, services: Services): void {
  const operations = [
    ...overrideOperations(services),
    ...authOperations(services),
    ...peopleOperations(services),
    ...sessionOperations(services),
    ...maintenanceOperations(services),
    ...usageOperations(services),
    ...configurationOperations(services),
    ...batchOperations(services),
    ...requestOperations(services),
    ...inspectionOperations(services),
    ...simulateOperations(services),
    ...storageOperations(services),
    ...webhookOperations(services),
  ];
  addOperations(app, operations, services.authorizer);
  app.get('/openapi.json', () => json(openApiDocument(operations)));
}
