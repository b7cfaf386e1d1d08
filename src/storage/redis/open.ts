import type { Store } from '../contracts.ts';
import { RedisConnection, type RedisSettings } from './connection.ts';
import { RedisCoordinator } from './coordinator.ts';
import { RedisPages } from './pages.ts';
import { RedisState } from './state.ts';

/**
 * Resolves once Redis has answered or failed to; the store keeps trying either way.
 * `warn` hears of settings that could lose state, each time that a connection is made.
 */
export async function openRedisStore(
  settings: RedisSettings,
  warn: (message: string) => void,
): Promise<Store> {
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
  const store: Store = {
    state: new RedisState(main, waiting, settings),
    pages: new RedisPages(main, settings.prefix),
    coordinator: new RedisCoordinator(main, subscriber, settings),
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
  return [
    policy && `Redis may evict overrides under maxmemory-policy ${policy}: set volatile-lru`,
    /^aof_enabled:0/m.test(info) &&
      'Redis has no append-only persistence, so its restart can lose overrides: ' +
        'set appendonly yes and appendfsync always',
  ].filter((risk) => typeof risk === 'string');
}
