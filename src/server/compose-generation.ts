// Builds the services that depend on settings which a reload can change. A source or a feed of
// advisories whose settings are the same is carried over, with all that it has in memory.

import { isDeepStrictEqual } from 'node:util';
import { Advisories } from '../advisories/advisories.ts';
import { decideAcrossViews } from '../catalog/across-views.ts';
import { type AllowCheck, checkAllows } from '../catalog/allow-check.ts';
import { Catalog } from '../catalog/catalog.ts';
import { IndexViews } from '../catalog/index-views.ts';
import { PageRenderer } from '../catalog/page-renderer.ts';
import { ResponseCache } from '../catalog/response-cache.ts';
import { Routing } from '../catalog/routing.ts';
import type { Config } from '../config/schema.ts';
import { trustedRootOf } from '../config/trusted-root.ts';
import { FileService } from '../files/file-service.ts';
import type { FileProvider } from '../files/provider.ts';
import { HealthCheck } from '../http/health.ts';
import { JsonApi } from '../http/json-api/json-api.ts';
import { OsvApi } from '../http/osv/osv-api.ts';
import { provenanceVerifier } from '../inspection/attestations/provenance.ts';
import { DownloadGate } from '../inspection/download-gate.ts';
import { LicenseLookahead } from '../inspection/license-lookahead.ts';
import { type DryRunDeps, effectOf } from '../overrides/dry-run.ts';
import { Prefetcher } from '../prefetch/prefetcher.ts';
import { HostedSource } from '../publish/hosted-source.ts';
import { isDiskShort } from '../storage/room-monitor.ts';
import { findExposure } from '../usage/exposure.ts';
import type { Core } from './compose-core.ts';
import { composeLearners } from './compose-inspection.ts';
import { composeRemote } from './compose-sources.ts';
import type { Generation } from './generation.ts';
import { type Infrastructure, waitBriefly } from './infrastructure.ts';

export async function composeGeneration(
  infrastructure: Infrastructure,
  core: Core,
  config: Config,
  previous: Generation | undefined,
): Promise<Generation> {
  const { storage, memory, replicatedState } = infrastructure;
  const { offline, publicUrl, policy, contact } = config;
  const { hostedFiles, overrides, conflicts, fileFacts, pageWorkers, reports } = core;
  const { erasures, unlistedFiles } = core;
  const hostedSource = new HostedSource(config.hosted.projects, replicatedState, memory);
  const remotes = config.sources.map(
    (settings) =>
      previous?.remotes.find(({ source }) => isDeepStrictEqual(source.settings, settings)) ??
      composeRemote(infrastructure, core, settings),
  );
  const remoteSources = remotes.map(({ source }) => source);
  const providers = new Map<string, FileProvider>([[hostedSource.name, hostedFiles]]);
  for (const { source, files } of remotes) providers.set(source.name, files);
  const advisories = await composeAdvisories(infrastructure, config, previous);

  // Uploads come first, so that no remote source can displace a published file.
  const sources = [hostedSource, ...remoteSources];
  const routing = new Routing(sources);
  const views = new IndexViews(config);
  const catalog = new Catalog({ routing, overrides, advisories, conflicts, fileFacts, memory });
  const responseCache = new ResponseCache(memory);
  const files = new FileService({ catalog, providers, erasures, unlistedFiles });
  const { links } = config.files;
  const warnOfAllows = (check: AllowCheck): Promise<string[]> =>
    checkAllows({ catalog, routing, views, fileFacts, advisories }, check);
  const dryRunDeps: DryRunDeps = {
    overrides,
    warnOfAllows,
    decideWith: (project, override, proposed) =>
      decideAcrossViews(views, (view) => catalog.decideWith(project, view, override, proposed)),
    usage:
      config.usage.detail === 'off'
        ? undefined
        : (project, since) => reports.ofProject(project, since, undefined),
  };
  const { bucketMonitor } = storage;
  const parts = {
    config,
    views,
    sources,
    remoteSources,
    advisories,
    routing,
    catalog,
    responseCache,
    files,
    erasures,
    verifyProvenance: provenanceVerifier(trustedRootOf(config)),
  };
  const prefetcher = new Prefetcher({
    ...infrastructure,
    ...parts,
    overrides,
    remotes,
    hasRoomFor: (bytes) =>
      core.blobCache.bytes + bytes <= config.files.maxSize &&
      !isDiskShort(infrastructure.roomMonitor.room.disk, bytes),
  });

  return {
    ...parts,
    hostedSource,
    remotes,
    learners: composeLearners(infrastructure, core, config, parts),
    gate: new DownloadGate({ files, inspector: core.inspector }),
    licenseLookahead: new LicenseLookahead({ ...infrastructure, ...core, catalog }),
    prefetcher,
    pageRenderer: new PageRenderer({
      ...parts,
      publicUrl,
      policy,
      contact,
      links,
      overrides,
      pageWorkers,
    }),
    jsonApi: new JsonApi({ ...parts, links, memory, offline }),
    osvApi: new OsvApi({ ...parts, overrides, fileFacts, remotes }),
    exposure: (since) => findExposure({ ...parts, reports, overrides, fileFacts }, since),
    health: new HealthCheck({
      ...infrastructure,
      ...core,
      ...parts,
      bucketMonitor,
      workersHaveAdvisories: () => infrastructure.clusterIpc.broadcast('advisories'),
    }),
    warnOfAllows,
    effectOf: (project, change) => effectOf(dryRunDeps, project, change),
    async giveWayTo(other) {
      prefetcher.close();
      // A source's idle connections close by themselves.
      if (advisories !== other.advisories) await advisories?.close();
    },
    async close() {
      prefetcher.close();
      await waitBriefly(core.downloads.settled().then(() => core.servedFiles.settled()));
      await Promise.all([advisories?.close(), ...remotes.map(({ client }) => client.close())]);
    },
  };
}

async function composeAdvisories(
  { environment, metrics, log }: Infrastructure,
  { policy, dataDir, offline }: Config,
  previous: Generation | undefined,
): Promise<Advisories | undefined> {
  if (!policy.advisories) return undefined;
  const { from, caFile, refresh } = policy.advisories;
  const before = previous?.config.policy.advisories;
  if (before?.from === from && before.caFile === caFile && before.refresh === refresh) {
    return previous?.advisories;
  }
  const deps = { dataDir, offline, environment, metrics, log };
  const advisories = new Advisories({ from, caFile, refresh, ...deps });
  await advisories.start();
  // Nothing is served without them, so a running server must have them before it switches.
  if (previous) {
    await advisories.untilLoaded().catch(async (error: unknown) => {
      await advisories.close();
      throw error;
    });
  }
  return advisories;
}
