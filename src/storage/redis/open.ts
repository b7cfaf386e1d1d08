import type { Store } from '../contracts.ts';
import { RedisConnection, type RedisSettings } from './connection.ts';
import { RedisCoordinator } from './coordinator.ts';
import { RedisMemory } from './memory.ts';
import { RedisPages } from './pages.ts';
import { RedisState } from './state.ts';

export interface RedisStore extends Store {
  readonly memory: RedisMemory;
}

/**
 * Resolves when the first attempt to connect has ended. If it failed, the store keeps retrying.
 * At each connection, `warn` is called for every Redis setting that could lose state.
 */
export async function openRedisStore(
  settings: RedisSettings,
  warn: (message: string) => void,
): Promise<RedisStore> {
  const main = new RedisConnection(settings);
  const waiting = new RedisConnection(settings);
  const subscriber = new RedisConnection(settings);
  const connections = [main, waiting, subscriber];
  main.client.on('ready', () => {
    main.client.info().then(
      (info) => risksIn(info).forEach(warn),
      () => warn('Redis refused INFO, so its eviction and persistence settings are unchecked'),
    );
  });
  const store: RedisStore = {
    state: new RedisState(main, waiting, settings),
    pages: new RedisPages(main, settings.prefix),
    coordinator: new RedisCoordinator(main, subscriber, settings),
    memory: new RedisMemory(main, settings.prefix),
    async close() {
      for (const { client } of connections) client.disconnect();
    },
  };
  await Promise.all(connections.map((connection) => connection.settled()));
  return store;
}

// Read from INFO, since managed services usually disable CONFIG.
function risksIn(info: string): string[] {
  const policy = /^maxmemory_policy:(allkeys\S+)/m.exec(info)?.[1];
  const risks: string[] = [];
  if (policy) {
    risks.push(`Redis may evict overrides under maxmemory-policy ${policy}: set volatile-lru`);
  }
  if (/^aof_enabled:0/m.test(info)) {
    risks.push(
      'Redis has no append-only persistence, so its restart can lose overrides: ' +
        'set appendonly yes and appendfsync always',
    );
  }
  return risks;
}
