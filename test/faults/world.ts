// The deployment that the faults are injected into.
import { execFileSync, spawnSync } from 'node:child_process';
import { defer, folder } from '../support/cleanup.ts';
import { wheel } from '../support/packages.ts';
import { freePort } from '../support/processes.ts';
import { requireProgram } from '../support/programs.ts';
import { startSentinelGroup } from '../support/services.ts';
import { startUpstream } from '../support/upstream.ts';
import { startWheelgate } from '../support/wheelgate.ts';

/** Mounts a 64 MB tmpfs. Undefined if this user may not mount. */
function smallDisk() {
  const path = folder();
  if (spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=64m', 'tmpfs', path]).status !== 0) {
    return undefined;
  }
  defer(() => execFileSync('umount', ['-l', path]));
  return path;
}

/**
 * Three replicas, the first with two workers, on Redis under Sentinel. Their caches are too small
 * for the files, so that they evict and fetch throughout the run.
 */
export async function buildWorld() {
  // The faults use these minutes later, so check for them first.
  for (const program of ['ps', 'prlimit']) requireProgram(program);
  const files = Array.from({ length: 24 }, (_, at) =>
    wheel(`p${at % 6}`, `${at}`, { size: at % 4 ? 40_000 * at : 2e6 }),
  );
  const targets = Array.from({ length: 400 }, (_, at) => wheel(`t${at % 40}`, `${at}`));
  const [redis, upstream] = await Promise.all([
    startSentinelGroup(),
    startUpstream([...files, ...targets]),
  ]);
  const disk = smallDisk();
  const settings = {
    redis: redis.settings,
    sources: [{ name: 'public', url: upstream.url, ttl: '700ms', timeout: '2s' }],
    files: { maxSize: '10MB' },
    cache: { memory: '3MB' },
  };
  const replicas = [];
  for (const own of [{ workers: 2 }, {}, { dataDir: disk ?? folder() }]) {
    replicas.push(
      await startWheelgate({ ...settings, ...own, listen: `127.0.0.1:${await freePort()}` }),
    );
  }
  /** The periods in which Redis was down, so that replicas could not sync. */
  const outages = [];
  return { files, targets, redis, upstream, replicas, settings, disk, outages };
}

/** A repeatable random number generator (mulberry32). */
export function seeded(seed: number) {
  let state = seed;
  const next = () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
  const below = (limit: number) => Math.floor(next() * limit);
  return {
    below,
    pick: (items) => items[below(items.length)],
    shuffled: (items) =>
      items
        .map((item) => [next(), item])
        .sort(([a], [b]) => a - b)
        .map(([, item]) => item),
  };
}
