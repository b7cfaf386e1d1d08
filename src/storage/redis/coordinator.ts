import { type Coordinator, NOTICE_CAPACITY, type Notices, noticeSlots } from '../contracts.ts';
import type { RedisConnection, RedisSettings } from './connection.ts';
import { activityChannel } from './state.ts';

const ACQUIRE = `
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1`;

const RELEASE = `if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end`;

const ANNOUNCE = `
local latest = redis.call('HINCRBY', KEYS[1], 'latest', 1)
redis.call('HSET', KEYS[1], latest % ${NOTICE_CAPACITY}, ARGV[1])
redis.pcall('PUBLISH', ARGV[2], '')`;

export class RedisCoordinator implements Coordinator {
  readonly #connection: RedisConnection;
  readonly #subscriber: RedisConnection;
  readonly #prefix: string;
  readonly #channel: string;

  constructor(connection: RedisConnection, subscriber: RedisConnection, settings: RedisSettings) {
    this.#connection = connection;
    this.#subscriber = subscriber;
    this.#prefix = settings.prefix;
    this.#channel = activityChannel(settings);
    subscriber.client.on('ready', () => {
      // An ACL may forbid channels. Changes are then found by polling alone.
      subscriber.client.subscribe(this.#channel).catch(() => undefined);
    });
  }

  async acquire(name: string, holder: string, milliseconds: number): Promise<boolean> {
    return (await this.#eval(ACQUIRE, `lease:${name}`, holder, milliseconds)) === 1;
  }

  async release(name: string, holder: string): Promise<void> {
    await this.#eval(RELEASE, `lease:${name}`, holder);
  }

  async announce(message: string): Promise<void> {
    await this.#eval(ANNOUNCE, 'notices', message, this.#channel);
  }

  noticesAfter(cursor: number): Promise<Notices> {
    const key = `${this.#prefix}notices`;
    return this.#connection.run(async (redis) => {
      const latest = Number(await redis.hget(key, 'latest'));
      const slots = noticeSlots(cursor, latest);
      if (!slots?.length) return { cursor: latest, messages: slots };
      // Slots may have been overwritten between the two reads.
      const [after, ...messages] = await redis.hmget(key, 'latest', ...slots);
      const intact = noticeSlots(cursor, Number(after)) && messages.every((one) => one !== null);
      return { cursor: latest, messages: intact ? messages.map(String) : undefined };
    });
  }

  onActivity(listener: () => void): void {
    this.#subscriber.client.on('message', listener);
  }

  #eval(script: string, key: string, ...values: (string | number)[]): Promise<unknown> {
    return this.#connection.run((redis) => redis.eval(script, 1, this.#prefix + key, ...values));
  }
}
