import { DAY } from '../../lib/units.ts';
import {
  type CacheMetadata,
  isSpareNotFound,
  type PageStore,
  type StoredPage,
} from '../contracts.ts';
import type { RedisConnection } from './connection.ts';

/** The TTL marks a page as evictable under a `volatile-*` policy. It is not its freshness. */
const RETENTION = 365 * DAY;

const MAX_SPARE_NOT_FOUND = 1000;

// KEYS[2] orders the keys of the spare 404s by age. It has no TTL, since it would lose count of them
// if it were evicted. ARGV[5] is the time of a spare 404, and empty for any other record.
const FINISH_WRITE = `
redis.call('PEXPIRE', KEYS[1], ARGV[1])
if ARGV[5] == '' then
  redis.call('ZREM', KEYS[2], KEYS[1])
  return 1
end
redis.call('ZADD', KEYS[2], ARGV[5], KEYS[1])
for _, key in ipairs(redis.call('ZRANGE', KEYS[2], 0, ${-MAX_SPARE_NOT_FOUND - 1})) do
  -- A replica of an earlier release may have stored a page there since.
  if redis.call('HGET', key, 'digest') == '' then redis.call('DEL', key) end
  redis.call('ZREM', KEYS[2], key)
end
return 1`;

const PUT = `
redis.call('HSET', KEYS[1], 'digest', ARGV[2], 'stamp', ARGV[3], 'body', ARGV[4])
${FINISH_WRITE}`;

const UPDATE_METADATA = `
if redis.call('HGET', KEYS[1], 'digest') ~= ARGV[2] then return 0 end
redis.call('HSET', KEYS[1], 'stamp', ARGV[3])
${FINISH_WRITE}`;

/**
 * One hash for each page, so that its metadata and its body are evicted together. `stamp` is the
 * stored name of the metadata.
 */
export class RedisPages implements PageStore {
  readonly #connection: RedisConnection;
  readonly #prefix: string;
  readonly #notFoundKey: string;

  constructor(connection: RedisConnection, prefix: string) {
    this.#connection = connection;
    this.#prefix = `${prefix}page:`;
    this.#notFoundKey = `${prefix}not-found`;
  }

  async metadata(key: string): Promise<CacheMetadata | undefined> {
    const metadata = await this.#connection.run((redis) => redis.hget(this.#prefix + key, 'stamp'));
    return metadata === null ? undefined : JSON.parse(metadata);
  }

  async get(key: string): Promise<StoredPage | undefined> {
    const [metadata, body] = await this.#connection.run((redis) =>
      redis.hmgetBuffer(this.#prefix + key, 'stamp', 'body'),
    );
    return metadata && body ? { metadata: JSON.parse(metadata.toString()), body } : undefined;
  }

  async put(key: string, { metadata, body }: StoredPage): Promise<void> {
    await this.#write(PUT, key, metadata, Buffer.from(body.buffer, body.byteOffset, body.length));
  }

  async updateMetadata(key: string, metadata: CacheMetadata): Promise<boolean> {
    return (await this.#write(UPDATE_METADATA, key, metadata, '')) === 1;
  }

  #write(
    script: string,
    key: string,
    metadata: CacheMetadata,
    body: Buffer | '',
  ): Promise<unknown> {
    const keys = [this.#prefix + key, this.#notFoundKey];
    const spareSince = isSpareNotFound(metadata) ? metadata.checkedAt : '';
    const values = [RETENTION, metadata.digest ?? '', JSON.stringify(metadata), body, spareSince];
    return this.#connection.run((redis) => redis.eval(script, keys.length, ...keys, ...values));
  }
}
