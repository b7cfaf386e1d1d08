// Builds the services that a generation is built on, and that outlast a reload.
import { join } from 'node:path';
import { AggregatorRegistry } from 'prom-client';
import { readOrCreateAdminToken } from '../auth/admin-token.ts';
import { Authorizer } from '../auth/authorizer.ts';
import { CheckedTokens } from '../auth/identity/checked-tokens.ts';
import { Identities } from '../auth/identity/identities.ts';
import { IssuedTokens } from '../auth/identity/issued-tokens.ts';
import { TokenUse } from '../auth/token-use.ts';
import { Tokens } from '../auth/tokens.ts';
import { Conflicts } from '../catalog/conflicts.ts';
import { FileFactStore } from '../catalog/file-fact-store.ts';
import { keptAfterRemoval } from '../catalog/removed.ts';
import { sourceNamesOf } from '../config/schema.ts';
import { trustedRootOf } from '../config/trusted-root.ts';
import { WebhookHealth } from '../events/webhook-health.ts';
import type { Services, SignInServices } from '../http/services.ts';
import { AttestationRechecks } from '../inspection/attestations/rechecks.ts';
import { Comparer } from '../inspection/comparer.ts';
import { Excerpts } from '../inspection/excerpts.ts';
import { InspectionQueue } from '../inspection/inspection-queue.ts';
import { SettingsAwareInspector } from '../inspection/settings-aware-inspector.ts';
import { OverrideDirectory } from '../overrides/directory.ts';
import { Overrides } from '../overrides/overrides.ts';
import { ignoresPublisher } from '../policy/rules.ts';
import { CacheAdmin } from '../sources/cache-admin.ts';
import { AuditTrail } from '../state/audit-trail.ts';
import { UsageRecorder } from '../usage/recorder.ts';
import { UsageReports } from '../usage/reports.ts';
import { composeSignIn } from './compose-sign-in.ts';
import { composeSharedBySources, type SharedBySources } from './compose-sources.ts';
import type { Generation } from './generation.ts';
import type { Infrastructure } from './infrastructure.ts';
import { ReloadAudit } from './reload-audit.ts';

export interface Core
  extends SharedBySources,
    SignInServices,
    Pick<
      Services,
      | 'overrides'
      | 'attestationRechecks'
      | 'auditTrail'
      | 'tokens'
      | 'identities'
      | 'issuedTokens'
      | 'authorizer'
      | 'cacheAdmin'
      | 'inspector'
      | 'inspectionQueue'
      | 'usage'
      | 'reports'
      | 'scrape'
      | 'recordReload'
      | 'strandedTokens'
    > {
  readonly conflicts: Conflicts;
  readonly fileFacts: FileFactStore;
  readonly webhookHealth: WebhookHealth;
  readonly comparer: Comparer;
  readonly excerpts: Excerpts;
}

export async function composeCore(
  infrastructure: Infrastructure,
  current: () => Generation,
): Promise<Core> {
  const { config, storage, replicatedState, journal, metrics, clusterIpc, log } = infrastructure;
  const overrides = await composeOverrides(infrastructure);
  const shared = composeSharedBySources(infrastructure, () => {
    const { catalog, views, remoteSources } = current();
    return keptAfterRemoval({ servedFiles, catalog, overrides, view: views.plain, remoteSources });
  });
  const { hashPins, servedFiles }: SharedBySources = shared;
  const flushWorkers = (): Promise<unknown> => clusterIpc.broadcast('flush');
  const tokenUse = new TokenUse(storage.state, flushWorkers, log);
  infrastructure.onClose(() => tokenUse.close());
  const adminToken = await readOrCreateAdminToken(config);
  const tokens = new Tokens(replicatedState, journal, tokenUse, adminToken);
  const identities = new Identities({
    ...infrastructure,
    store: storage.state,
    offline: config.offline,
  });
  infrastructure.onClose(() => identities.close());
  await identities.use(config.identity);
  const issuedTokens = new IssuedTokens(storage.state, log);
  infrastructure.onClose(() => issuedTokens.close());
  const checkedTokens = new CheckedTokens(identities, issuedTokens, log);
  const authorizer = new Authorizer(
    { tokens, checkedTokens, metrics, log },
    config.auth.anonymousRead,
  );

  const strandedTokens = (): string[] => tokens.strandedWarnings(current().views.names);

  const reloadAudit = new ReloadAudit(journal, storage.state);
  infrastructure.onClose(() => reloadAudit.close());
  const usage = new UsageRecorder(storage.state, config.usage, log);
  infrastructure.onClose(() => usage.close());
  clusterIpc.serve({
    sync: () => replicatedState.sync(),
    flush: () => tokenUse.flush().then(() => usage.flush()),
    metrics: () => metrics.registry.getMetricsAsJSON(),
    advisories: async () => current().advisories?.status.loaded ?? true,
    'record-uses': () => shared.blobCache.recordUses(),
    'forget-files': async () => shared.blobCache.forgetAll(),
  });

  const fileFacts = new FileFactStore({ ...infrastructure, ...shared });
  const comparer = new Comparer();
  infrastructure.onClose(() => comparer.close());
  const inspector = new SettingsAwareInspector(
    { ...infrastructure, fileFacts, current },
    {
      rootId: () => trustedRootOf(current().config).id,
      ignoresPublisher: () => ignoresPublisher(current().views.everyRules),
    },
  );
  const inspectionQueue = new InspectionQueue({ ...infrastructure, ...shared, inspector, current });

  return {
    ...shared,
    overrides,
    conflicts: new Conflicts(storage.state, metrics, log),
    fileFacts,
    comparer,
    excerpts: new Excerpts(comparer),
    inspector,
    inspectionQueue,
    attestationRechecks: new AttestationRechecks({ inspector, log }),
    auditTrail: new AuditTrail(journal, (project) => overrides.history(project)),
    webhookHealth: new WebhookHealth(() => current().config.webhooks),
    tokens,
    identities,
    issuedTokens,
    authorizer,
    ...composeSignIn(infrastructure, { tokens, identities, issuedTokens, authorizer }, current),
    cacheAdmin: new CacheAdmin({ replicatedState, journal, hashPins, servedFiles }),
    usage,
    reports: new UsageReports(storage.state, config.usage.retention, flushWorkers),
    strandedTokens,
    recordReload(actor, changes) {
      for (const warning of strandedTokens()) log.warn(warning);
      return reloadAudit.record(actor, changes);
    },
    scrape: async () => {
      const byWorker = await clusterIpc.broadcast('metrics');
      return AggregatorRegistry.aggregate(byWorker.filter(Array.isArray)).metrics();
    },
  };
}

async function composeOverrides(infrastructure: Infrastructure): Promise<Overrides> {
  const { config, replicatedState, journal, log, onClose } = infrastructure;
  const { dataDir, overridesDir } = config;
  const sources = sourceNamesOf(config);
  const savePath = join(dataDir, 'overrides-dir.json');
  const directory = overridesDir
    ? new OverrideDirectory({ directory: overridesDir, savePath, sources, log })
    : undefined;
  await directory?.start();
  onClose(async () => directory?.close());
  return new Overrides(replicatedState, journal, directory, sources, log);
}
