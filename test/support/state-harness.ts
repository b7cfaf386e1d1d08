// For in-process tests: journals and replicated states that share one real LMDB store, as
// separate processes would, each through a connection that the test can break or intercept.
import { vi } from 'vitest';
import { Problem } from '../../src/lib/problem.ts';
import { changesFor, entryFor, Journal } from '../../src/state/journal.ts';
import { ReplicatedState } from '../../src/state/replicated-state.ts';
import type { StateStore } from '../../src/storage/contracts.ts';
import { LmdbEnvironment } from '../../src/storage/lmdb/environment.ts';
import { LmdbState } from '../../src/storage/lmdb/state.ts';
import { defer, folder } from './cleanup.ts';

export const START = Date.UTC(2030, 0, 1);
export const ACTOR = { name: 'alice', address: '192.0.2.1' };

/** The clock moves only when the test moves it, or straight to the end of a `sleep`. */
export function useFakeClock() {
  vi.useFakeTimers({ now: START, toFake: ['Date', 'setTimeout', 'clearTimeout'] });
  vi.setTimerTickMode('nextTimerAsync');
  defer(() => vi.useRealTimers());
}

export function openStore(): StateStore {
  const environment = new LmdbEnvironment(`${folder()}/state.mdb`, false);
  defer(() => environment.close());
  return new LmdbState(environment);
}

/** Every record, as the changes that would write it. */
export async function dump(store: StateStore) {
  const changes = [];
  for (const collection of await store.collections()) {
    for (const [key, value] of await store.entries(collection)) {
      changes.push({ collection, key, value });
    }
  }
  return changes;
}

/** Returns the store to an earlier `dump`, as a failover to a lagging standby does. */
export async function rollBack(store: StateStore, earlier) {
  const removals = (await dump(store)).map((change) => ({ ...change, value: null }));
  await store.commit([...removals, ...earlier]);
}

export const flush = (store: StateStore) => rollBack(store, []);

export const outage = () => new Problem('unavailable', 'the store is down');

/** The same store, with failures and races on demand. */
export function connect(store: StateStore) {
  const interceptors = [];
  const connection = {
    down: false,
    readOnly: false,
    /** Each call as `<method> <collection>`, or as `commit`. */
    calls: [],
    /** Replaces the next such call with `handler`, which is given a function that makes it. */
    intercept(call: string, handler) {
      interceptors.push({ call, handler });
    },
    /** Runs `action` just before the next such call. */
    before(call: string, action) {
      connection.intercept(call, (proceed) => action().then(proceed));
    },
  };
  for (const method of ['get', 'getMany', 'entries', 'collections', 'commit', 'add']) {
    connection[method] = async (...args) => {
      const call = method === 'commit' ? method : `${method} ${args[0]}`;
      connection.calls.push(call);
      if (connection.down || (connection.readOnly && method === 'commit')) throw outage();
      const proceed = () => store[method](...args);
      const index = interceptors.findIndex((one) => one.call === call);
      return index < 0 ? proceed() : interceptors.splice(index, 1)[0].handler(proceed, ...args);
    };
  }
  return connection;
}

/** The edit that sets one override, or deletes it if `value` is null. */
export const setting = (key: string, value: unknown) => ({
  action: 'override.put',
  subject: key,
  records: [{ collection: 'overrides', key, value }],
});

/** Writes what setting `key` to 1, 2, ... `count` would, but in one commit, which is quicker. */
export async function setRepeatedly(store: StateStore, key: string, count: number) {
  let head = JSON.parse(await store.get('meta', 'head'));
  const changes = [];
  for (let value = 1; value <= count; value++) {
    const edit = setting(key, value);
    const entry = entryFor(edit, ACTOR, head.revision + 1);
    changes.push(...changesFor(edit, entry));
    head = { ...head, revision: entry.revision, id: entry.id };
  }
  await store.commit([
    ...changes,
    { collection: 'meta', key: 'head', value: JSON.stringify(head) },
  ]);
}

export type TestProcess = Awaited<ReturnType<typeof startProcess>>;

export async function startProcess(store: StateStore, { fallback = undefined, down = false } = {}) {
  const connection = Object.assign(connect(store), { down });
  const log = { info: vi.fn(), error: vi.fn() };
  const syncWorkers = vi.fn(async () => undefined);
  const state = new ReplicatedState(connection, fallback, log);
  const journal = new Journal(connection, state, syncWorkers, log);
  await state.start();
  return {
    connection,
    log,
    syncWorkers,
    state,
    journal,
    set: (key, value) => journal.write(ACTOR, () => setting(key, value)),
    /** The overrides that this process would enforce now. */
    overrides: () =>
      Object.fromEntries(state.list('overrides').map(({ key, value }) => [key, value])),
  };
}
