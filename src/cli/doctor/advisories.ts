// Checks that the advisories can be fetched, and hold records.
import { existsSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { AdvisoryFeed } from '../../advisories/feed.ts';
import { loadAdvisories } from '../../advisories/load.ts';
import type { Config } from '../../config/schema.ts';
import { type Diagnosis, failed, hasFailure, passed, warned } from '../../lib/diagnosis.ts';
import type { Environment } from '../../lib/environment.ts';
import { Metrics } from '../../lib/metrics.ts';
import { DEFAULT_TIMEOUT } from '../../lib/outbound/outbound.ts';
import { plural } from '../../lib/plural.ts';
import { diagnoseConnection, failureOf } from './connection.ts';

type Settings = NonNullable<Config['policy']['advisories']>;

const ADVICE = 'point policy.advisories.from at a zip or a folder of OSV records for PyPI';

export async function diagnoseAdvisories(
  settings: Settings,
  { offline, dataDir }: Config,
  environment: Environment,
): Promise<Diagnosis[]> {
  const { from, caFile } = settings;
  if (!/^https?:/i.test(from)) return [await diagnoseRecords(from)];
  if (offline) return [warned('download', 'offline is set, so they are never refreshed', ADVICE)];
  const options = { environment, caFile, connectTimeout: DEFAULT_TIMEOUT };
  const { diagnoses } = await diagnoseConnection(new URL(from), options);
  if (hasFailure(diagnoses)) return diagnoses;

  // A container may be able to write only to its data directory.
  const scratch = await mkdtemp(join(tmpdir(), 'wheelgate-doctor-')).catch((error) => {
    if (!existsSync(dataDir)) throw error;
    return mkdtemp(join(dataDir, 'doctor-'));
  });
  const feed = new AdvisoryFeed(settings, { environment, metrics: new Metrics(), offline });
  try {
    const path = join(scratch, 'advisories.zip');
    await feed.download(path, undefined);
    return [...diagnoses, await diagnoseRecords(path)];
  } catch (error) {
    return [...diagnoses, failureOf('download', error, ADVICE)];
  } finally {
    await feed.close();
    await rm(scratch, { recursive: true, force: true });
  }
}

async function diagnoseRecords(path: string): Promise<Diagnosis> {
  if (!existsSync(path)) return failed('records', `${path} does not exist`, ADVICE);
  try {
    const loaded = await loadAdvisories({ path, previous: undefined });
    // The table holds only what applies to PyPI.
    if (!loaded?.table.length) return failed('records', 'none is about a PyPI project', ADVICE);
    const { records, unreadable } = loaded;
    if (unreadable.length === 0) return passed('records', `read ${plural(records, 'record')}`);
    const detail = `skipped ${plural(unreadable.length, 'file')}, such as ${unreadable[0]}`;
    return warned('records', detail, 'mend or remove the files that are not OSV records');
  } catch (error) {
    return failureOf('records', error, ADVICE);
  }
}
