import type { Gate } from '../access/gate.ts';
import type { SignIns } from '../access/sign-ins.ts';
import type { Tokens } from '../access/tokens.ts';
import type { Advisories } from '../advisories/advisories.ts';
import type { Catalog } from '../catalog/catalog.ts';
import type { Maintenance } from '../catalog/maintenance.ts';
import type { Pages } from '../catalog/pages.ts';
import type { RemoteSource } from '../catalog/remote-source.ts';
import type { Renderings } from '../catalog/renderings.ts';
import type { Scopes } from '../catalog/scopes.ts';
import type { Source } from '../catalog/source.ts';
import type { Config } from '../config/schema.ts';
import type { Files } from '../files/files.ts';
import type { LegacyApi } from '../legacy/legacy-api.ts';
import type { DryRun } from '../overrides/dry-run.ts';
import type { OverrideChange, Overrides } from '../overrides/overrides.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { LegacyUploads } from '../publish/legacy-upload.ts';
import type { Previews } from '../publish/previews.ts';
import type { Staging } from '../publish/staging.ts';
import type { Log } from '../runtime/log.ts';
import type { Metrics } from '../runtime/metrics.ts';
import type { Journal } from '../state/journal.ts';
import type { Replica } from '../state/replica.ts';
import type { ExposureReport } from '../usage/exposure.ts';
import type { UsageRecorder } from '../usage/recorder.ts';
import type { UsageReports } from '../usage/reports.ts';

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
