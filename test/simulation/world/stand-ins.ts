// What replaces the product's sockets and Redis. simulation.test.ts installs these as mocks.
import type { Store } from '../../../src/storage/contracts.ts';
import type { LmdbEnvironment } from '../../../src/storage/lmdb/environment.ts';
import type { Network } from './network.ts';

/** Set by the world that is running. */
export const current = {} as { network: Network; sharedStore: Store; inspected: Set<string> };

/** The open LMDB files, by path. */
export const environments = new Map<string, LmdbEnvironment>();

export function Outbound({ environment }) {
  return current.network.outboundFor(environment.SIMULATED_SERVER);
}

/** The shared store is LMDB, which passes the same contract suite. It has no pub/sub. */
export async function openRedisStore() {
  const memory = { unevictableShare: async () => 0 };
  return { ...current.sharedStore, memory, close: async () => undefined };
}

/** Commits at once. LMDB's writer thread would make the order of events differ between runs. */
export function withoutWriterThread(Real: typeof LmdbEnvironment) {
  return class extends Real {
    constructor(...args: ConstructorParameters<typeof Real>) {
      super(...args);
      environments.set(args[0], this);
      this.root.childTransaction = async (action) => {
        let result: unknown;
        this.root.transactionSync(() => {
          result = action();
        });
        return result;
      };
    }
  };
}
