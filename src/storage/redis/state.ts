import type { Redis } from 'ioredis';
import {
  type Amount,
  type Change,
  type CommitOptions,
  isEssential,
  type StateStore,
} from '../contracts.ts';
import { type RedisConnection, type RedisSettings, SOCKET_TIMEOUT } from './connection.ts';

const SCAN_COUNT = 1000;

// ARGV[1] is the channel to publish on, or empty. ARGV[2] is "essential", or empty. Each change then
// has one key and three arguments: the field, the expected value and the new value. A value is "="
// followed by its text, or "-" for absent. The expected value may also be "?", which matches anything.
const COMMIT = `
for i, key in ipairs(KEYS) do
  local expected = ARGV[3 * i + 1]
  if expected ~= '?' then
    local current = redis.call('HGET', key, ARGV[3 * i])
    if expected ~= (current and '=' .. current or '-') then return 0 end
  end
end
-- A full Redis refuses a script only if its first write is one that can use memory.
if ARGV[2] ~= 'essential' then redis.call('HSET', KEYS[1], '', '') end
redis.call('HDEL', KEYS[1], '')
for i, key in ipairs(KEYS) do
  local value = ARGV[3 * i + 2]
  if value == '-' then redis.call('HDEL', key, ARGV[3 * i])
  else redis.call('HSET', key, ARGV[3 * i], string.sub(value, 2)) end
end
if ARGV[1] ~= '' then redis.pcall('PUBLISH', ARGV[1], '') end
return 1`;

// ARGV[1] is the limit. Each amount then has three arguments: its key, its overflow and the number.
const ADD = `
for i = 2, #ARGV, 3 do
  local field = ARGV[i]
  if redis.call('HLEN', KEYS[1]) >= tonumber(ARGV[1]) and redis.call('HEXISTS', KEYS[1], field) == 0
  then field = ARGV[i + 1] end
  redis.call('HINCRBY', KEYS[1], field, ARGV[i + 2])
end`;

/** One hash for each collection. None has a TTL, so no `volatile-*` policy evicts them. */
export class RedisState implements StateStore {
  readonly #connection: RedisConnection;
  /** WAIT blocks its connection, so replicated commits have one to themselves. */
  readonly #waiting: RedisConnection;
  readonly #settings: RedisSettings;

  constructor(connection: RedisConnection, waiting: RedisConnection, settings: RedisSettings) {
    this.#connection = connection;
    this.#waiting = waiting;
    this.#settings = settings;
  }

  async get(collection: string, key: string): Promise<string | undefined> {
    const [value] = await this.getMany(collection, [key]);
    return value;
  }

  async getMany(collection: string, keys: readonly string[]): Promise<(string | undefined)[]> {
    if (keys.length === 0) return [];
    const values = await this.#connection.run((redis) =>
      redis.hmget(this.#key(collection), ...keys),
    );
    return values.map((value) => value ?? undefined);
  }

  async entries(collection: string): Promise<[string, string][]> {
    const key = this.#key(collection);
    const flat = await this.#scan((redis, cursor) => redis.hscan(key, cursor, 'COUNT', SCAN_COUNT));
    const entries = new Map<string, string>();
    for (let index = 0; index < flat.length; index += 2) {
      entries.set(flat[index] ?? '', flat[index + 1] ?? '');
    }
    return [...entries].sort(([a], [b]) => (a < b ? -1 : 1));
  }

  async collections(prefix = ''): Promise<string[]> {
    const pattern = prefixPattern(this.#key(prefix));
    const keys = await this.#scan((redis, cursor) =>
      redis.scan(cursor, 'MATCH', pattern, 'COUNT', SCAN_COUNT),
    );
    return [...new Set(keys)].map((key) => key.slice(this.#key('').length)).sort();
  }

  async commit(changes: readonly Change[], options: CommitOptions = {}): Promise<boolean> {
    if (changes.length === 0) return true;
    const keys = changes.map(({ collection }) => this.#key(collection));
    const tag = (value: string | null): string => (value === null ? '-' : `=${value}`);
    const values = changes.flatMap(({ key, expected, value }) => [
      key,
      expected ? tag(expected.value) : '?',
      tag(value),
    ]);
    const { replicated } = options;
    const priority = isEssential(changes, options) ? 'essential' : '';
    const channel = replicated ? activityChannel(this.#settings) : '';
    return (replicated ? this.#waiting : this.#connection).run(async (redis) => {
      const applied =
        (await redis.call('EVAL', [COMMIT, keys.length, ...keys, channel, priority, ...values])) ===
        1;
      if (applied && replicated) await this.#awaitStandbys(redis);
      return applied;
    });
  }

  async add(collection: string, amounts: readonly Amount[], limit: number): Promise<void> {
    const values = amounts.flatMap(({ key, overflow, amount }) => [key, overflow, amount]);
    await this.#connection.run((redis) =>
      redis.call('EVAL', [ADD, 1, this.#key(collection), limit, ...values]),
    );
  }

  async #awaitStandbys(redis: Redis): Promise<void> {
    const wanted = this.#settings.minReplicas ?? ((await hasStandby(redis)) ? 1 : 0);
    // WAIT must return before the socket times out.
    if (wanted > 0 && (await redis.wait(wanted, SOCKET_TIMEOUT - 500)) < wanted) {
      throw new Error('the change was made, but too few Redis replicas have confirmed it');
    }
  }

  async #scan(
    step: (redis: Redis, cursor: string) => Promise<[string, string[]]>,
  ): Promise<string[]> {
    const batches: string[][] = [];
    let cursor = '0';
    do {
      const [next, batch] = await this.#connection.run((redis) => step(redis, cursor));
      batches.push(batch);
      cursor = next;
    } while (cursor !== '0');
    return batches.flat();
  }

  #key(collection: string): string {
    return `${this.#settings.prefix}state:${collection}`;
  }
}

async function hasStandby(redis: Redis): Promise<boolean> {
  const info = await redis.info('replication').catch(() => '');
  return info.includes('state=online');
}

/** The `MATCH` pattern for the keys that start with `prefix`. */
export function prefixPattern(prefix: string): string {
  return `${prefix.replace(/[*?[\]\\]/g, '\\$&')}*`;
}

/** The channel that tells other processes to poll now. Its messages are empty. */
export function activityChannel({ prefix }: RedisSettings): string {
  return `${prefix}activity`;
}
