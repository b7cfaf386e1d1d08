import { Problem } from '../lib/problem.ts';
import { LOST_STATE } from '../state/replicated-state.ts';
import type { Services } from './services.ts';

/** Throws an `unavailable` problem, which says why, unless this process should be sent requests. */
export function checkReady({ stopping, replicatedState, advisories }: Services): void {
  if (stopping.aborted) throw new Problem('unavailable', 'shutting down');
  replicatedState.checkLoaded();
  advisories?.checkLoaded();
}

/** What an operator should know of, though builds go on. */
export function warningsOf({
  replicatedState,
  advisories,
  overrides,
  remotes,
}: Services): string[] {
  const broken = overrides.brokenFiles().length;
  return [
    replicatedState.lost && LOST_STATE,
    replicatedState.failure &&
      `changes are refused, and the last known overrides apply: ${replicatedState.failure}`,
    advisories?.status.failure && 'the advisories cannot be refreshed; see the log',
    broken > 0 && `overridesDir has ${broken} broken file(s); see GET /admin/overrides`,
    ...remotes.map(({ name, health }) => health.down && `source ${name} is failing`),
  ].filter((warning): warning is string => typeof warning === 'string');
}

export function registerGauges(
  services: Services,
  usedBytes: { memory(): number; files(): number },
): void {
  const { metrics, config, replicatedState, advisories, overrides, remotes } = services;
  metrics.gauge(
    'memory_cache_bytes',
    'Estimated size of the memory cache.',
    'sum',
    usedBytes.memory,
  );
  metrics.gauge('file_cache_bytes', 'Disk used by cached files.', 'max', usedBytes.files);
  metrics.gauge('file_cache_limit_bytes', 'files.maxSize.', 'max', () => config.files.maxSize);
  metrics.gauge('resident_memory_bytes', 'Resident memory.', 'sum', () =>
    process.memoryUsage.rss(),
  );
  metrics.gauge('store_up', 'Whether the state store answers.', 'min', () =>
    Number(!replicatedState.failure),
  );
  metrics.gauge('state_lost', 'Whether the store has lost changes.', 'max', () =>
    Number(replicatedState.lost),
  );
  metrics.gauge('state_revision', 'The last change in force here.', 'min', () =>
    replicatedState.loaded ? replicatedState.snapshot.head.revision : 0,
  );
  metrics.gauge(
    'override_files_broken',
    'Broken files in overridesDir.',
    'max',
    () => overrides.brokenFiles().length,
  );
  metrics.gauge(
    'source_up',
    'Whether a source is not being backed off.',
    'min',
    () => remotes.map(({ name, health }) => [{ source: name }, Number(!health.down)]),
    ['source'],
  );
  // Prometheus sees no increase in a series that first appears at 1.
  for (const { name } of remotes) metrics.hashMismatches.inc({ source: name }, 0);
  if (!advisories) return;
  metrics.gauge('advisory_records', 'OSV records loaded.', 'min', () => advisories.status.records);
  metrics.gauge(
    'advisories_checked_timestamp_seconds',
    'When the advisories were last refreshed.',
    'min',
    () => (advisories.status.checkedAt ?? 0) / 1000,
  );
}
