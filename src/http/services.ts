import type { Advisories } from '../advisories/advisories.ts';
import type { Authorizer } from '../auth/authorizer.ts';
import type { ConsoleSessions } from '../auth/console-sessions.ts';
import type { Identities } from '../auth/identity/identities.ts';
import type { IssuedTokens } from '../auth/identity/issued-tokens.ts';
import type { Logins } from '../auth/sign-in/logins.ts';
import type { People } from '../auth/sign-in/people.ts';
import type { RelyingParty } from '../auth/sign-in/relying-party.ts';
import type { Tokens } from '../auth/tokens.ts';
import type { AllowCheck } from '../catalog/allow-check.ts';
import type { Catalog } from '../catalog/catalog.ts';
import type { IndexViews } from '../catalog/index-views.ts';
import type { PageRenderer } from '../catalog/page-renderer.ts';
import type { ResponseCache } from '../catalog/response-cache.ts';
import type { Routing } from '../catalog/routing.ts';
import type { SettingChange } from '../config/changes.ts';
import type { ReloadStatus } from '../config/reload.ts';
import type { Config } from '../config/schema.ts';
import type { InstallChecks } from '../dependencies/install-checks.ts';
import type { Descriptions } from '../descriptions/descriptions.ts';
import type { OwnProjects } from '../descriptions/own-projects.ts';
import type { Readmes } from '../descriptions/readmes.ts';
import type { Notifier } from '../events/notifier.ts';
import type { CacheStorage } from '../files/cache-storage.ts';
import type { FileService } from '../files/file-service.ts';
import type { Verifier } from '../files/verifier.ts';
import type { AttestationRechecks } from '../inspection/attestations/rechecks.ts';
import type { DownloadGate } from '../inspection/download-gate.ts';
import type { InspectionQueue } from '../inspection/inspection-queue.ts';
import type { Inspector } from '../inspection/inspector.ts';
import type { LicenseLookahead } from '../inspection/license-lookahead.ts';
import type { Reviews } from '../inspection/review/reviews.ts';
import type { Log } from '../lib/log.ts';
import type { Metrics } from '../lib/metrics.ts';
import type { Batches } from '../overrides/batches.ts';
import type { DryRun } from '../overrides/dry-run.ts';
import type { Overrides, PlannedChange } from '../overrides/overrides.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { Prefetcher } from '../prefetch/prefetcher.ts';
import type { Eraser } from '../publish/eraser.ts';
import type { LegacyUploads } from '../publish/legacy-upload.ts';
import type { OpenSessions } from '../publish/open-sessions.ts';
import type { Previews } from '../publish/previews.ts';
import type { Staging } from '../publish/staging.ts';
import type { TrustedPublishing } from '../publish/trusted-publishing.ts';
import type { Withholding } from '../publish/withholding.ts';
import type { ExceptionRequests } from '../requests/exception-requests.ts';
import type { CacheAdmin } from '../sources/cache-admin.ts';
import type { Erasures } from '../sources/erasures.ts';
import type { RemoteSource } from '../sources/remote-source.ts';
import type { Source } from '../sources/source.ts';
import type { AuditTrail } from '../state/audit-trail.ts';
import type { Journal } from '../state/journal.ts';
import type { Actor } from '../state/records.ts';
import type { ReplicatedState } from '../state/replicated-state.ts';
import type { ExposureReport } from '../usage/exposure.ts';
import type { UsageRecorder } from '../usage/recorder.ts';
import type { UsageReports } from '../usage/reports.ts';
import type { Simulator } from '../usage/simulator.ts';
import type { HealthCheck } from './health.ts';
import type { JsonApi } from './json-api/json-api.ts';
import type { OsvApi } from './osv/osv-api.ts';

/** Every service that a route may use. Each group of routes names the ones that it does use. */
export interface Services
  extends GenerationServices,
    OperationServices,
    SignInServices,
    StorageServices {
  readonly log: Log;
  readonly metrics: Metrics;
  readonly replicatedState: ReplicatedState;
  readonly journal: Journal;
  readonly auditTrail: AuditTrail;
  readonly authorizer: Authorizer;
  readonly tokens: Tokens;
  readonly identities: Identities;
  readonly issuedTokens: IssuedTokens;
  readonly overrides: Overrides;
  readonly erasures: Erasures;
  readonly attestationRechecks: AttestationRechecks;
  readonly cacheAdmin: CacheAdmin;
  readonly inspector: Inspector;
  readonly inspectionQueue: InspectionQueue;
  readonly legacyUploads: LegacyUploads;
  readonly staging: Staging;
  readonly trustedPublishing: TrustedPublishing;
  readonly openSessions: OpenSessions;
  readonly previews: Previews;
  readonly withholding: Withholding;
  readonly usage: UsageRecorder;
  readonly reports: UsageReports;
  /** Absent where the services run without a server around them. */
  readonly reloading?: Reloading;
  /** A warning for each token whose view the configuration in force lacks. */
  strandedTokens(): string[];
  recordReload(actor: Actor, changes: readonly SettingChange[]): Promise<void>;
  /** The metrics of all of this server's workers, in Prometheus's text format. */
  scrape(): Promise<string>;
}

/** A reload replaces these, and builds the routes again. */
export interface GenerationServices {
  readonly config: Config;
  readonly health: HealthCheck;
  readonly views: IndexViews;
  /** The hosted source, then the remote ones. */
  readonly sources: readonly Source[];
  readonly remoteSources: readonly RemoteSource[];
  readonly advisories: Advisories | undefined;
  readonly routing: Routing;
  readonly catalog: Catalog;
  readonly pageRenderer: PageRenderer;
  readonly responseCache: ResponseCache;
  readonly jsonApi: JsonApi;
  readonly osvApi: OsvApi;
  readonly files: FileService;
  readonly gate: DownloadGate;
  readonly licenseLookahead: LicenseLookahead;
  readonly prefetcher: Prefetcher;
  exposure(since: number | undefined): Promise<ExposureReport>;
  warnOfAllows(check: AllowCheck): Promise<string[]>;
  effectOf(project: ProjectName, change: PlannedChange): Promise<DryRun>;
}

export interface OperationServices {
  readonly batches: Batches;
  readonly requests: ExceptionRequests;
  readonly reviews: Reviews;
  readonly simulator: Simulator;
  readonly descriptions: Descriptions;
  readonly installChecks: InstallChecks;
  readonly readmes: Readmes;
  readonly ownProjects: OwnProjects;
  readonly notifier: Notifier;
}

export interface SignInServices {
  readonly consoleSessions: ConsoleSessions;
  readonly relyingParty: RelyingParty;
  readonly logins: Logins;
  readonly people: People;
}

export interface StorageServices {
  readonly cacheStorage: CacheStorage;
  readonly verifier: Verifier;
  readonly eraser: Eraser;
}

export interface Reloading {
  readonly status: ReloadStatus;
  reload(actor: Actor): Promise<{ readonly warnings?: readonly string[] }>;
}
