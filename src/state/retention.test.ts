import { beforeEach, describe, expect, it, vi } from 'vitest';
import {
  ACTOR,
  dump,
  openStore,
  rollBack,
  setRepeatedly,
  setting,
  startProcess,
  type TestProcess,
  useFakeClock,
} from '../../test/support/state-harness.ts';
import { DAY } from '../lib/units.ts';
import type { StateStore } from '../storage/contracts.ts';
import { Pruner } from './retention.ts';

let store: StateStore;
let writer: TestProcess;

beforeEach(async () => {
  useFakeClock();
  store = openStore();
  writer = await startProcess(store);
});

const age = () => vi.setSystemTime(Date.now() + 2 * DAY);
const prune = ({ connection, state, log } = writer) =>
  new Pruner({
    store: connection,
    replicatedState: state,
    stopping: new AbortController().signal,
    log,
  }).prune(Date.now() - DAY);
const revisionsIn = async (collection) =>
  (await store.entries(collection)).map(([key]) => Number(key));

async function change(project, count) {
  for (let value = 0; value < count; value++) {
    await writer.journal.write(ACTOR, () => ({
      ...setting(project, value),
      history: `history/${project}`,
    }));
  }
}

describe('the journal', () => {
  it('loses its old entries, and pages through the rest', async () => {
    await change('six', 3);
    age();
    await change('six', 3);
    await prune();
    expect(await revisionsIn('journal')).toEqual([4, 5, 6]);
    const page = (before) => writer.journal.read({ before, limit: 2, matches: () => true });
    expect(await page(undefined)).toMatchObject([{ revision: 6 }, { revision: 5 }]);
    expect(await page(5)).toMatchObject([{ revision: 4 }]);
    expect(await page(2)).toEqual([]);
  });

  it("is pruned in batches by several processes at once, down to the head's entry", async () => {
    await writer.set('six', 0);
    await setRepeatedly(store, 'six', 999);
    age();
    const commit = vi.spyOn(store, 'commit');
    await Promise.all([prune(), prune(await startProcess(store))]);
    expect(await revisionsIn('journal')).toEqual([1000]);
    expect(Math.max(...commit.mock.calls.map(([changes]) => changes.length))).toBeLessThan(250);
  });

  it('is not pruned once a loss is marked, even in the middle of a batch', async () => {
    await change('six', 4);
    age();
    const marker = JSON.stringify({ revision: 9, id: 'lost', recoveredAt: 0 });
    writer.connection.before('commit', () =>
      store.commit([{ collection: 'meta', key: 'lost', value: marker }]),
    );
    await prune();
    expect(await revisionsIn('journal')).toEqual([1, 2, 3, 4]);
    expect(await revisionsIn('history/six')).toEqual([1, 2, 3, 4]);
  });
});

describe('a history', () => {
  it.each([
    [5, 0, [4, 5]],
    [5, 1, [5, 6]],
    [5, 3, [5, 6, 7, 8]],
    [2, 0, [1, 2]],
    [0, 3, [1, 2, 3]],
  ])('of %d old and %d new entries keeps %j', async (old, young, kept) => {
    await change('six', old);
    age();
    await change('six', young);
    await prune();
    expect(await revisionsIn('history/six')).toEqual(kept);
  });

  it('says where it was cut', async () => {
    await change('six', 3);
    age();
    await prune();
    const history = await writer.journal.history('history/six');
    expect(history.map(({ earlierPruned }) => earlierPruned)).toEqual([undefined, true]);
  });
});

describe('a replica that was off for longer than the retention', () => {
  it.each([0, 1])('gets every change with no alarm, from revision %d', async (revision) => {
    await change('six', revision);
    const replica = await startProcess(store);
    await writer.set('six', 'changed');
    await writer.set('blocked', 1);
    await writer.set('last', 1);
    age();
    await prune();
    await replica.state.sync();
    expect(replica.log.error).not.toHaveBeenCalled();
    expect(replica.overrides()).toEqual({ six: 'changed', blocked: 1, last: 1 });
  });

  it('still finds that the store has lost a change, and puts it back', async () => {
    await writer.set('six', 1);
    const earlier = await dump(store);
    await writer.set('blocked', 1);
    await rollBack(store, earlier);
    const other = await startProcess(store);
    for (const value of [1, 2, 3]) await other.set('later', value);
    age();
    await prune(other);
    await writer.state.sync();
    await other.state.sync();
    expect(other.state.lost).toBe(true);
    await writer.journal.putBack(ACTOR, false);
    await other.state.sync();
    expect(other.overrides()).toEqual({ six: 1, blocked: 1, later: 3 });
  });
});
