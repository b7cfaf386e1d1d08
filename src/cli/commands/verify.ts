// `wheelgate verify`. The server does the work, and this asks how it is going, so no request lasts.
import { CANNOT_REFETCH, type Finding, type Verification } from '../../files/verification.ts';
import { sleep } from '../../lib/async.ts';
import { plural } from '../../lib/plural.ts';
import { formatSize, SECOND } from '../../lib/units.ts';
import type { Api } from '../client/api.ts';
import { type ClientOptions, withApi } from '../connect.ts';
import { Progress, report, table } from '../terminal.ts';

const FIRST_POLL = 50;
const MAX_POLL_INTERVAL = SECOND;
const EXIT_CODES = { sound: 0, damaged: 1, incomplete: 2, running: 2 };
const PLACES = { cache: 'cached copy', bucket: "bucket's copy", uploads: 'upload' };

export function verify(options: ClientOptions & { readonly skipBucket?: boolean }): Promise<void> {
  return withApi(options, async (api) => {
    const path = `admin/verify${options.skipBucket ? '?skip-bucket' : ''}`;
    const result = await untilEnded(api, await api.json<Verification>(path, { method: 'POST' }));
    report(options, result, () => [...table(result.findings.map(rowOf)), ...summarise(result)]);
    process.exitCode = EXIT_CODES[result.status];
  });
}

async function untilEnded(api: Api, started: Verification): Promise<Verification> {
  let current = started;
  let progress: Progress | undefined;
  let shown = 0;
  for (let wait = FIRST_POLL; current.status === 'running'; wait *= 2) {
    await sleep(Math.min(wait, MAX_POLL_INTERVAL));
    current = await api.json<Verification>(`admin/verify/${started.id}`);
    if (current.total === 0) continue;
    progress ??= new Progress(current.total);
    progress.advance(current.done - shown, formatSize(current.bytes));
    shown = current.done;
  }
  progress?.end();
  return current;
}

function rowOf({ place, problem, name, sha256, id, removed, error }: Finding): string[] {
  const evicted = removed ? `evicted: ${CANNOT_REFETCH}` : 'evicted';
  const outcome = error ?? (id ? `${id} in hosted storage` : evicted);
  return [`${problem} ${PLACES[place]}`, name ?? sha256, outcome];
}

function summarise(result: Verification): string[] {
  const { host, files, bytes, evicted, badUploads, unreadable, failure, status } = result;
  return [
    `Hashed ${plural(files, 'file')} (${formatSize(bytes)}) on ${host}.`,
    status === 'sound' && 'Nothing is damaged.',
    evicted > 0 && `Evicted ${plural(evicted, 'damaged file')} from the cache.`,
    result.findings.some(({ problem, removed }) => removed && problem === 'damaged') &&
      'warning: a removed file now answers 404, unless the bucket or another replica has a sound copy.',
    badUploads > 0 &&
      `Found ${plural(badUploads, 'damaged or missing upload')}, to be restored from a backup.`,
    unreadable > 0 && `Could not read ${plural(unreadable, 'file')}.`,
    failure !== undefined && `It did not finish: ${failure}.`,
  ].filter((line) => line !== false);
}
