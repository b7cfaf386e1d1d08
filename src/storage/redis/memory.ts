// Estimates how much of Redis's `maxmemory` is taken by what Redis cannot evict.
//
// Redis reports only the total, and a healthy cache is always full. So the sizes of our keys are
// added up, a bounded number at each call, and the estimate changes when a pass over them ends.
import type { Redis } from 'ioredis';
import { messageOf } from '../../lib/problem.ts';
import type { RedisConnection } from './connection.ts';
import { prefixPattern } from './state.ts';

const KEYS_PER_STEP = 500;
const STEPS_PER_CALL = 2;
/** Keys come and go during a pass, so it may find slightly fewer than Redis has counted. */
const COUNT_TOLERANCE = 1.02;

// Returns the next cursor, the number and the bytes of the keys that expire, and the others' bytes.
const MEASURE = `
local scan = redis.call('SCAN', ARGV[1], 'MATCH', ARGV[2], 'COUNT', ${KEYS_PER_STEP})
local keys, evictable, kept = 0, 0, 0
for _, key in ipairs(scan[2]) do
  local bytes = redis.call('MEMORY', 'USAGE', key, 'SAMPLES', 64) or 0
  if redis.call('PTTL', key) == -1 then kept = kept + bytes
  else keys, evictable = keys + 1, evictable + bytes end
end
return {scan[1], keys, evictable, kept}`;

interface MemoryInfo {
  readonly limit: number;
  readonly used: number;
  /** What an empty Redis uses. */
  readonly baseline: number;
  /** How many keys the policy lets Redis evict, in all of its databases. */
  readonly evictableKeys: number;
}

interface Pass {
  readonly start: MemoryInfo;
  cursor: string;
  evictableKeys: number;
  evictableBytes: number;
  keptBytes: number;
}

export class RedisMemory {
  readonly #connection: RedisConnection;
  readonly #prefix: string;
  #pass: Pass | undefined;
  /** The result of the last pass that ended. */
  #unevictable = 0;

  constructor(connection: RedisConnection, prefix: string) {
    this.#connection = connection;
    this.#prefix = prefix;
  }

  /** From 0 to 1. Where Redis denies `INFO` or `MEMORY`, it may be 0 until writes are refused. */
  unevictableShare(): Promise<number> {
    return this.#connection.run(async (redis) => {
      if (await this.#refusesWrites(redis)) return 1;
      const info = await readInfo(redis).catch(undefinedIfDenied);
      if (!info?.limit) return 0;
      if (info.evictableKeys === 0) return Math.min(1, info.used / info.limit);
      await this.#continuePass(redis, info).catch(undefinedIfDenied);
      return Math.min(1, this.#unevictable / info.limit);
    });
  }

  async #refusesWrites(redis: Redis): Promise<boolean> {
    // The key never exists, so this writes nothing. Redis checks its memory first all the same.
    return redis.set(`${this.#prefix}probe`, '', 'XX').then(
      () => false,
      (error: unknown) => messageOf(error).startsWith('OOM'),
    );
  }

  async #continuePass(redis: Redis, start: MemoryInfo): Promise<void> {
    this.#pass ??= { start, cursor: '0', evictableKeys: 0, evictableBytes: 0, keptBytes: 0 };
    const pass = this.#pass;
    for (let step = 0; step < STEPS_PER_CALL; step++) {
      const reply = await redis.eval(MEASURE, 0, pass.cursor, prefixPattern(this.#prefix));
      const [cursor, keys, evictable, kept] = reply as [string, number, number, number];
      pass.cursor = cursor;
      pass.evictableKeys += keys;
      pass.evictableBytes += evictable;
      pass.keptBytes += kept;
      if (cursor !== '0') continue;
      this.#pass = undefined;
      this.#unevictable = unevictableAfter(pass, await readInfo(redis));
      return;
    }
  }
}

function unevictableAfter(pass: Pass, end: MemoryInfo): number {
  const { start, evictableKeys, evictableBytes, keptBytes } = pass;
  // Another program has evictable keys of an unknown size, so only our own state can be counted.
  if (Math.min(start.evictableKeys, end.evictableKeys) > evictableKeys * COUNT_TOLERANCE) {
    return end.baseline + keptBytes;
  }
  return Math.max(0, Math.min(start.used, end.used) - evictableBytes);
}

async function readInfo(redis: Redis): Promise<MemoryInfo> {
  const text = await redis.info();
  const field = (name: string): number =>
    Number(new RegExp(`^${name}:(\\d+)`, 'm').exec(text)?.[1] ?? 0);
  const expiring = [...text.matchAll(/^db\d+:keys=\d+,expires=(\d+)/gm)].reduce(
    (sum, [, count]) => sum + Number(count),
    0,
  );
  return {
    limit: field('maxmemory'),
    used: field('used_memory') - field('mem_not_counted_for_evict'),
    baseline: field('used_memory_startup'),
    evictableKeys: /^maxmemory_policy:noeviction/m.test(text) ? 0 : expiring,
  };
}

function undefinedIfDenied(error: unknown): undefined {
  if (error instanceof Error && error.name === 'ReplyError') return undefined;
  throw error;
}
