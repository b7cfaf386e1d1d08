import { join } from 'node:path';
import type { Store } from '../contracts.ts';
import { LmdbCoordinator } from './coordinator.ts';
import { refuseIfDamaged, setAsideIfDamaged } from './damaged-file.ts';
import { LmdbEnvironment } from './environment.ts';
import { LmdbPages } from './pages.ts';
import { LmdbState } from './state.ts';

export interface LmdbOptions {
  readonly directory: string;
  /** Names the state file, so that a local fallback is never opened as the state store itself. */
  readonly stateName: 'state' | 'replica';
  readonly maxPageBytes: number;
  /** Told of a damaged file that was set aside. */
  readonly warn?: (message: string) => void;
}

/** State and pages are separate files, so that the page cache can be deleted by itself. */
export function openLmdbStore(options: LmdbOptions): Store {
  const { directory, stateName, maxPageBytes, warn = () => undefined } = options;
  const statePath = join(directory, `${stateName}.mdb`);
  const pagesPath = join(directory, 'pages.mdb');
  if (stateName === 'state') refuseIfDamaged(statePath);
  else setAsideIfDamaged(statePath, warn);
  setAsideIfDamaged(pagesPath, warn);
  const durable = new LmdbEnvironment(statePath, true);
  const cache = new LmdbEnvironment(pagesPath, false);
  return {
    state: new LmdbState(durable),
    pages: new LmdbPages(cache, maxPageBytes),
    coordinator: new LmdbCoordinator(cache),
    async close() {
      await Promise.all([durable.close(), cache.close()]);
    },
  };
}
