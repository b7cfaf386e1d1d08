import type { Advisories } from '../advisories/advisories.ts';
import type { Gate } from '../auth/authorizer.ts';
import type { SignIns } from '../auth/console-sessions.ts';
import type { Tokens } from '../auth/tokens.ts';
import type { Catalog } from '../catalog/catalog.ts';
import type { Scopes } from '../catalog/index-views.ts';
import type { Pages } from '../catalog/page-renderer.ts';
import type { Renderings } from '../catalog/response-cache.ts';
import type { Config } from '../config/schema.ts';
import type { Files } from '../files/file-service.ts';
import type { Log } from '../lib/log.ts';
import type { Metrics } from '../lib/metrics.ts';
import type { DryRun } from '../overrides/dry-run.ts';
import type { OverrideChange, Overrides } from '../overrides/overrides.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { LegacyUploads } from '../publish/legacy-upload.ts';
import type { Previews } from '../publish/previews.ts';
import type { Staging } from '../publish/staging.ts';
import type { Maintenance } from '../sources/cache-admin.ts';
import type { RemoteSource } from '../sources/remote-source.ts';
import type { Source } from '../sources/source.ts';
import type { Journal } from '../state/journal.ts';
import type { Replica } from '../state/replicated-state.ts';
import type { ExposureReport } from '../usage/exposure.ts';
import type { UsageRecorder } from '../usage/recorder.ts';
import type { UsageReports } from '../usage/reports.ts';
import type { LegacyApi } from './json-api/json-api.ts';

/** Everything that routes may call. */
export interface Services {
  readonly config: Config;
  readonly log: Log;
  readonly metrics: Metrics;
  readonly replica: Replica;
  readonly journal: Journal;
  readonly gate: Gate;
  readonly tokens: Tokens;
  readonly signIns: SignIns;
  readonly overrides: Overrides;
  readonly advisories: Advisories | undefined;
  readonly scopes: Scopes;
  readonly sources: readonly Source[];
  readonly remotes: readonly RemoteSource[];
  readonly catalog: Catalog;
  readonly pages: Pages;
  readonly renderings: Renderings;
  readonly legacy: LegacyApi;
  readonly files: Files;
  readonly maintenance: Maintenance;
  readonly legacyUploads: LegacyUploads;
  readonly staging: Staging;
  readonly previews: Previews;
  readonly usage: UsageRecorder;
  readonly reports: UsageReports;
  exposure(since: number | undefined): Promise<ExposureReport>;
  dryRun(project: ProjectName, change: OverrideChange): Promise<DryRun>;
  /** The metrics of all of this server's workers, in Prometheus's text format. */
  scrape(): Promise<string>;
  /** Aborted when the server has been told to stop. */
  readonly stopping: AbortSignal;
}
