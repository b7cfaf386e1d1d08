import { join } from 'node:path';
import type { Store } from '../contracts.ts';
import { LmdbCoordinator } from './coordinator.ts';
import { LmdbEnvironment } from './environment.ts';
import { LmdbPages } from './pages.ts';
import { LmdbState } from './state.ts';

export interface LmdbOptions {
  readonly directory: string;
  /** Names the state file, so that a local fallback is never opened as the state store itself. */
  readonly stateName: 'state' | 'replica';
  readonly maxPageBytes: number;
}

/** State and pages are separate files, so that the page cache can be deleted by itself. */
export function openLmdbStore({ directory, stateName, maxPageBytes }: LmdbOptions): Store {
  const durable = new LmdbEnvironment(join(directory, `${stateName}.mdb`), true);
  const cache = new LmdbEnvironment(join(directory, 'pages.mdb'), false);
  return {
    state: new LmdbState(durable),
    pages: new LmdbPages(cache, maxPageBytes),
    coordinator: new LmdbCoordinator(cache),
    async close() {
      await Promise.all([durable.close(), cache.close()]);
    },
  };
}
