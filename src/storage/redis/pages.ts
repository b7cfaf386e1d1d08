import { DAY } from '../../lib/units.ts';
import type { CacheMetadata, PageStore, StoredPage } from '../contracts.ts';
import type { RedisConnection } from './connection.ts';

/** The TTL marks a page as evictable under a `volatile-*` policy. It is not its freshness. */
const RETENTION = 365 * DAY;

const PUT = `
redis.call('HSET', KEYS[1], 'digest', ARGV[2], 'stamp', ARGV[3], 'body', ARGV[4])
redis.call('PEXPIRE', KEYS[1], ARGV[1])`;

const UPDATE_METADATA = `
if redis.call('HGET', KEYS[1], 'digest') ~= ARGV[2] then return 0 end
redis.call('HSET', KEYS[1], 'stamp', ARGV[3])
return redis.call('PEXPIRE', KEYS[1], ARGV[1])`;

/**
 * One hash for each page, so that its metadata and its body are evicted together. `stamp` is the
 * stored name of the metadata.
 */
export class RedisPages implements PageStore {
  readonly #connection: RedisConnection;
  readonly #prefix: string;

  constructor(connection: RedisConnection, prefix: string) {
    this.#connection = connection;
    this.#prefix = `${prefix}page:`;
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
    const values = [RETENTION, metadata.digest ?? '', JSON.stringify(metadata), body];
    return this.#connection.run((redis) => redis.eval(script, 1, this.#prefix + key, ...values));
  }
}
