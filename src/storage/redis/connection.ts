import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import type { ConnectionOptions } from 'node:tls';
import { Redis, type RedisOptions } from 'ioredis';
import { codeOf, messageOf, Problem } from '../../lib/problem.ts';

export interface RedisSettings {
  readonly url?: string;
  readonly username?: string;
  readonly password?: string;
  readonly prefix: string;
  readonly tls?: { caFile?: string; certFile?: string; keyFile?: string; servername?: string };
  readonly sentinel?: { name: string; hosts: string[]; username?: string; password?: string };
  /** How many standbys must confirm a change. When unset: one, if any is attached. */
  readonly minReplicas?: number;
}

/** A connection that stays silent this long is dropped, and commands then fail at once. */
export const SOCKET_TIMEOUT = 1500;

/** A connection that fails fast while Redis is stopped or hung, and keeps reconnecting. */
export class RedisConnection {
  readonly client: Redis;
  #lastError = 'not connected yet';

  constructor(settings: RedisSettings) {
    this.client = new Redis(optionsFor(settings));
    this.client.on('error', (error: Error) => {
      this.#lastError = codeOf(error) ?? error.message;
    });
    this.client.on('ready', () => {
      this.#lastError = 'the connection was lost';
    });
  }

  /** Resolves when the first attempt to connect has ended, however it ended. */
  async settled(): Promise<void> {
    const signal = AbortSignal.timeout(2 * SOCKET_TIMEOUT);
    await once(this.client, 'ready', { signal }).catch(() => undefined);
  }

  async run<T>(command: (client: Redis) => Promise<T>): Promise<T> {
    try {
      if (this.client.status !== 'ready') throw new Error(this.#lastError);
      return await command(this.client);
    } catch (error) {
      // Not attached as the cause: ioredis attaches the command's arguments, a password among them.
      const why = this.client.status === 'ready' ? messageOf(error) : this.#lastError;
      throw new Problem('unavailable', `Redis is unavailable: ${why}`, { retryAfterSeconds: 2 });
    }
  }
}

function optionsFor(settings: RedisSettings): RedisOptions {
  const url = new URL(settings.url ?? 'redis://localhost');
  const { sentinel } = settings;
  const tls = tlsFor(settings.tls ?? (url.protocol === 'rediss:' ? {} : undefined));
  const retryStrategy = (attempt: number): number => Math.min(attempt * 50, 400);
  return {
    ...addressOf(url, 6379),
    db: Number(url.pathname.slice(1)) || 0,
    username: settings.username ?? (decodeURIComponent(url.username) || undefined),
    password: settings.password ?? (decodeURIComponent(url.password) || undefined),
    tls,
    ...(sentinel && {
      name: sentinel.name,
      sentinels: sentinel.hosts.map((host) => addressOf(new URL(`redis://${host}`), 26379)),
      sentinelUsername: sentinel.username,
      sentinelPassword: sentinel.password,
      sentinelTLS: tls,
      enableTLSForSentinelMode: tls !== undefined,
      sentinelCommandTimeout: SOCKET_TIMEOUT,
      sentinelRetryStrategy: retryStrategy,
      failoverDetector: true,
    }),
    retryStrategy,
    // The check uses INFO, which may be disabled. Only Sentinel needs it, to confirm the primary.
    enableReadyCheck: sentinel !== undefined,
    // A demoted primary answers writes with READONLY.
    reconnectOnError: (error) => error.message.includes('READONLY'),
    connectTimeout: 2 * SOCKET_TIMEOUT,
    socketTimeout: SOCKET_TIMEOUT,
    disconnectTimeout: 100,
    enableOfflineQueue: false,
    maxRetriesPerRequest: 0,
    autoResendUnfulfilledCommands: false,
    autoResubscribe: false,
  };
}

function addressOf(url: URL, defaultPort: number): { host: string; port: number } {
  return { host: url.hostname.replace(/^\[|\]$/g, ''), port: Number(url.port) || defaultPort };
}

function tlsFor(tls: RedisSettings['tls']): ConnectionOptions | undefined {
  const read = (path?: string): Buffer | undefined => (path ? readFileSync(path) : undefined);
  return (
    tls && {
      ca: read(tls.caFile),
      cert: read(tls.certFile),
      key: read(tls.keyFile),
      servername: tls.servername,
    }
  );
}
