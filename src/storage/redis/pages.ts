import { DAY } from '../../lib/units.ts';
import type { CachedDocument, PageStore, Stamp } from '../contracts.ts';
import type { RedisConnection } from './connection.ts';

/** The TTL marks a page as evictable under a `volatile-*` policy. It is not its freshness. */
const RETENTION = 365 * DAY;

const PUT = `
redis.call('HSET', KEYS[1], 'digest', ARGV[2], 'stamp', ARGV[3], 'body', ARGV[4])
redis.call('PEXPIRE', KEYS[1], ARGV[1])`;

const RESTAMP = `
if redis.call('HGET', KEYS[1], 'digest') ~= ARGV[2] then return 0 end
redis.call('HSET', KEYS[1], 'stamp', ARGV[3])
return redis.call('PEXPIRE', KEYS[1], ARGV[1])`;

/** One hash for each document, so that a stamp and its body are evicted together. */
export class RedisPages implements PageStore {
  readonly #connection: RedisConnection;
  readonly #prefix: string;

  constructor(connection: RedisConnection, prefix: string) {
    this.#connection = connection;
    this.#prefix = `${prefix}page:`;
  }

  async stamp(key: string): Promise<Stamp | undefined> {
    const stamp = await this.#connection.run((redis) => redis.hget(this.#prefix + key, 'stamp'));
    return stamp === null ? undefined : JSON.parse(stamp);
  }

  async get(key: string): Promise<CachedDocument | undefined> {
    const [stamp, body] = await this.#connection.run((redis) =>
      redis.hmgetBuffer(this.#prefix + key, 'stamp', 'body'),
    );
    return stamp && body ? { stamp: JSON.parse(stamp.toString()), body } : undefined;
  }

  async put(key: string, { stamp, body }: CachedDocument): Promise<void> {
    await this.#write(PUT, key, stamp, Buffer.from(body.buffer, body.byteOffset, body.length));
  }

  async restamp(key: string, stamp: Stamp): Promise<boolean> {
    return (await this.#write(RESTAMP, key, stamp, '')) === 1;
  }

  #write(script: string, key: string, stamp: Stamp, body: Buffer | ''): Promise<unknown> {
    const values = [RETENTION, stamp.digest ?? '', JSON.stringify(stamp), body];
    return this.#connection.run((redis) => redis.eval(script, 1, this.#prefix + key, ...values));
  }
}
