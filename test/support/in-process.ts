// The real services in the test's own process, so that the test can control their clock.
import { join } from 'node:path';
import { pino } from 'pino';
import { vi } from 'vitest';
import { loadConfig } from '../../src/config/load.ts';
import { connectClusterIpc } from '../../src/server/cluster-ipc.ts';
import { compose } from '../../src/server/compose.ts';
import { defer, folder } from './cleanup.ts';

export const START = Date.UTC(2030, 0, 1);

/** Stops `Date`. Timers stay real, because sockets need them. Returns a function that moves it. */
export function stopClock() {
  vi.useFakeTimers({ now: START, toFake: ['Date'] });
  defer(() => vi.useRealTimers());
  return (milliseconds: number) => vi.setSystemTime(Date.now() + milliseconds);
}

/** `settings` is a configuration file. Pages must be small, since no worker thread is built. */
export async function composeServices(settings) {
  if (!settings.sources) throw new Error('a test must name its sources, or it would reach PyPI');
  const file = JSON.stringify({ dataDir: join(folder(), 'data'), ...settings });
  const config = loadConfig({ config: join(folder({ 'c.json': file }), 'c.json') }, {});
  const { services, close } = await compose({
    config,
    environment: {},
    log: pino({ level: 'silent' }),
    clusterIpc: connectClusterIpc(),
    stopping: new AbortController().signal,
  });
  defer(close);
  return services;
}
