import fc from 'fast-check';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import {
  ACTOR,
  dump,
  flush,
  openStore,
  outage,
  rollBack,
  START,
  setRepeatedly,
  setting,
  startProcess,
  type TestProcess,
  useFakeClock,
} from '../../test/support/state-harness.ts';
import { Problem } from '../lib/problem.ts';
import { MINUTE } from '../lib/units.ts';
import type { StateStore } from '../storage/contracts.ts';
import { LOST_STATE } from './replicated-state.ts';

let store: StateStore;
let a: TestProcess;
let b: TestProcess;

beforeEach(async () => {
  useFakeClock();
  store = openStore();
  a = await startProcess(store);
  b = await startProcess(store);
});

const revisionsOf = (entries) => entries.map(({ revision }) => revision);
const increment = ({ journal, state }) =>
  journal.write(ACTOR, () => setting('n', (state.get('overrides', 'n')?.value ?? 0) + 1));

describe('a write', () => {
  it('stores the record, the entry, its history and the head in one replicated commit', async () => {
    const commit = vi.fn((proceed) => proceed());
    a.connection.intercept('commit', commit);
    const entry = await a.journal.write(ACTOR, () => ({
      ...setting('six', 'blocked'),
      detail: { why: 'test' },
      history: 'history/six',
      also: [{ collection: 'other', key: 'k', value: 'v' }],
    }));

    const at = new Date(START).toISOString();
    expect(entry).toEqual({
      revision: 1,
      id: expect.any(String),
      at,
      by: 'alice',
      address: '192.0.2.1',
      action: 'override.put',
      subject: 'six',
      detail: { why: 'test' },
      touched: [['overrides', 'six']],
    });
    const [, changes, options] = commit.mock.calls[0];
    expect(changes.map(({ collection, key, value }) => [collection, key, value])).toEqual([
      ['meta', 'head', JSON.stringify({ revision: 1, id: entry.id, recoveredAt: 0 })],
      ['journal', '000000000001', JSON.stringify(entry)],
      ['history/six', '000000000001', JSON.stringify(entry)],
      ['overrides', 'six', JSON.stringify({ revision: 1, at, by: 'alice', value: 'blocked' })],
      ['other', 'k', 'v'],
    ]);
    expect(options).toEqual({ replicated: true, essential: true });
  });

  it('is in force in this process and in the other workers when it returns', async () => {
    a.syncWorkers.mockImplementation(async () => {
      await new Promise((resolve) => setTimeout(resolve, MINUTE));
      await b.state.sync();
    });
    await a.set('six', 'blocked');
    expect(a.overrides()).toEqual({ six: 'blocked' });
    expect(b.overrides()).toEqual({ six: 'blocked' });
  });

  it('is planned on what other processes have committed', async () => {
    await increment(b);
    a.connection.calls.length = 0;
    await increment(a);
    expect(a.overrides()).toEqual({ n: 2 });
    expect(a.connection.calls.filter((call) => call === 'commit')).toHaveLength(1);
  });

  it('writes nothing when the plan throws, and does not block the next write', async () => {
    const before = await dump(store);
    const refusal = new Problem('conflict', 'no');
    await expect(a.journal.write(ACTOR, () => Promise.reject(refusal))).rejects.toBe(refusal);
    expect(await dump(store)).toEqual(before);
    expect((await a.set('six', 1)).revision).toBe(1);
  });
});

describe('a conflict', () => {
  it('has the edit planned again on the new state', async () => {
    a.connection.before('commit', () => increment(b));
    expect((await increment(a)).revision).toBe(2);
    expect(a.overrides()).toEqual({ n: 2 });
  });

  it('lets the second plan refuse', async () => {
    a.connection.before('commit', () => b.set('six', 'theirs'));
    const create = a.journal.write(ACTOR, () => {
      if (a.state.get('overrides', 'six')) throw new Problem('conflict', 'it exists');
      return setting('six', 'ours');
    });
    await expect(create).rejects.toThrow('it exists');
    expect(a.overrides()).toEqual({ six: 'theirs' });
  });

  it('on a record outside the journal has the edit planned again too', async () => {
    const record = { collection: 'other', key: 'k' };
    a.connection.before('commit', () => store.commit([{ ...record, value: 'theirs' }]));
    const entry = await a.journal.write(ACTOR, async () => {
      const expected = (await store.get('other', 'k')) ?? null;
      return {
        ...setting('six', 1),
        also: [{ ...record, value: `${expected}+ours`, expected: { value: expected } }],
      };
    });
    expect(await store.get('other', 'k')).toBe('theirs+ours');
    expect(entry.revision).toBe(1);
  });

  it('that never ends is reported as unavailable', async () => {
    const also = [{ collection: 'other', key: 'k', value: 'v', expected: { value: 'never' } }];
    await expect(
      a.journal.write(ACTOR, () => ({ ...setting('six', 1), also })),
    ).rejects.toMatchObject({
      kind: 'unavailable',
      message: 'too many changes are being made at once',
    });
    expect(await store.entries('journal')).toEqual([]);
  });

  it('loses no update when two processes write at once', async () => {
    const writes = Array.from({ length: 20 }, (_, index) => increment(index % 2 ? a : b));
    const revisions = revisionsOf(await Promise.all(writes)).sort((x, y) => x - y);
    expect(revisions).toEqual(Array.from({ length: 20 }, (_, index) => index + 1));
    await a.state.sync();
    expect(a.overrides()).toEqual({ n: 20 });
  });

  it('does not arise between the writes of one process', async () => {
    a.connection.calls.length = 0;
    await Promise.all([increment(a), increment(a), increment(a)]);
    expect(a.connection.calls.filter((call) => call === 'commit')).toHaveLength(3);
  });
});

describe('a failing store', () => {
  it.each(['down', 'readOnly'])('refuses a write while it is %s', async (fault) => {
    a.connection[fault] = true;
    await expect(a.set('six', 1)).rejects.toMatchObject({ kind: 'unavailable' });
    expect(a.overrides()).toEqual({});
    a.connection[fault] = false;
    expect((await a.set('six', 1)).revision).toBe(1);
  });

  it('does not have a commit repeated when only its reply was lost', async () => {
    a.connection.intercept('commit', async (proceed) => {
      await proceed();
      throw outage();
    });
    await expect(increment(a)).rejects.toMatchObject({ kind: 'unavailable' });
    await a.state.sync();
    expect(a.overrides()).toEqual({ n: 1 });
  });

  it('does not have a write acknowledged that it lost before any process read it', async () => {
    await a.set('six', 1);
    const earlier = await dump(store);
    a.connection.intercept('commit', (proceed) =>
      proceed().finally(() => rollBack(store, earlier)),
    );
    await expect(a.set('six', 2)).rejects.toThrow('the store lost the change as it was made');
    expect(a.state.lost).toBe(false);
    expect(a.overrides()).toEqual({ six: 1 });
  });

  it('does not have a write acknowledged that a loss keeps out of the snapshot', async () => {
    const marker = JSON.stringify({ revision: 9, id: 'seen elsewhere', recoveredAt: 0 });
    a.connection.before('commit', () =>
      store.commit([{ collection: 'meta', key: 'lost', value: marker }]),
    );
    await expect(a.set('six', 1)).rejects.toThrow('the store lost the change as it was made');
  });
});

describe('recovery', () => {
  /** Revision 1 stays in the store. `a` has seen revisions 2 and 3, and `b` only 2. */
  async function loseTwoRevisions() {
    await a.set('old', 1);
    const earlier = await dump(store);
    vi.advanceTimersByTime(MINUTE);
    await a.set('six', 'blocked');
    await b.state.sync();
    await a.set('old', null);
    await rollBack(store, earlier);
  }

  it.each(['putBack', 'accept'])('by %s is refused when nothing is lost', async (method) => {
    await a.set('six', 1);
    await expect(a.journal[method](ACTOR, true)).rejects.toMatchObject({
      kind: 'conflict',
      message: 'the store has lost nothing',
    });
  });

  it('must come before any other write', async () => {
    await loseTwoRevisions();
    await expect(a.set('new', 1)).rejects.toMatchObject({
      kind: 'unavailable',
      message: LOST_STATE,
    });
    expect(await store.get('overrides', 'new')).toBeUndefined();
  });

  it('by put-back restores changes and deletions, for every process', async () => {
    await loseTwoRevisions();
    expect(await a.journal.putBack(ACTOR, false)).toMatchObject({
      action: 'state.put-back',
      detail: { records: 2 },
    });
    await b.state.sync();
    expect(b.state.lost).toBe(false);
    expect(b.overrides()).toEqual({ six: 'blocked' });
    expect((await startProcess(store)).overrides()).toEqual({ six: 'blocked' });
    expect(a.state.get('overrides', 'six').revision).toBe(2);
  });

  it('by put-back is refused on a replica that is behind another, unless forced', async () => {
    await loseTwoRevisions();
    await a.state.sync();
    await expect(b.journal.putBack(ACTOR, false)).rejects.toThrow(
      "this replica's copy is at revision 2, and another has seen 3",
    );
    await b.journal.putBack(ACTOR, true);
    await a.state.sync();
    expect(a.overrides()).toEqual({ old: 1, six: 'blocked' });
  });

  it('by put-back keeps what was written after the loss', async () => {
    await a.set('both', 'before');
    await a.set('ours', 'before');
    await flush(store);
    vi.advanceTimersByTime(MINUTE);
    const unaware = await startProcess(store);
    await unaware.set('both', 'after');
    await unaware.set('theirs', 'after');
    await a.journal.putBack(ACTOR, false);
    expect(a.overrides()).toEqual({ both: 'after', ours: 'before', theirs: 'after' });
  });

  it('by accept discards the lost changes, for every process', async () => {
    await loseTwoRevisions();
    expect((await a.journal.accept(ACTOR)).action).toBe('state.accept');
    expect(a.overrides()).toEqual({ old: 1 });
    await b.state.sync();
    expect(b.state.lost).toBe(false);
    expect(b.overrides()).toEqual({ old: 1 });
  });

  it.each(['putBack', 'accept'])('by %s uses no lost revision again', async (method) => {
    await loseTwoRevisions();
    await a.state.sync();
    expect((await b.journal[method](ACTOR, true)).revision).toBe(4);
    expect((await a.set('new', 1)).revision).toBe(5);
  });

  it('deletes the marker in its own commit', async () => {
    await loseTwoRevisions();
    await a.state.sync();
    let marker = 'not read';
    a.connection.intercept('commit', (proceed) =>
      proceed().finally(async () => {
        marker = await store.get('meta', 'lost');
      }),
    );
    await a.journal.accept(ACTOR);
    expect(marker).toBeUndefined();
  });

  it('works a second time after the clock has gone back', async () => {
    await loseTwoRevisions();
    await a.journal.putBack(ACTOR, false);
    await b.state.sync();
    await flush(store);
    vi.setSystemTime(START - MINUTE);
    await a.journal.accept(ACTOR);
    await b.state.sync();
    expect(b.state.lost).toBe(false);
    expect(b.overrides()).toEqual({});
  });

  it('leaves a gap in the audit trail, which reading skips', async () => {
    await loseTwoRevisions();
    await a.journal.accept(ACTOR);
    expect(revisionsOf(await b.journal.read({ limit: 10, matches: () => true }))).toEqual([4, 1]);
  });
});

describe('reading', () => {
  it('filters and pages the entries, newest first', async () => {
    for (const key of ['x', 'y', 'x', 'x', 'y']) await a.set(key, 1);
    const matches = ({ subject }) => subject === 'x';
    expect(revisionsOf(await b.journal.read({ limit: 2, matches }))).toEqual([4, 3]);
    expect(revisionsOf(await b.journal.read({ limit: 2, before: 3, matches }))).toEqual([1]);
  });

  it('finds every entry of a journal that takes several batches', async () => {
    await a.set('six', 0);
    await setRepeatedly(store, 'six', 501);
    const entries = await b.journal.read({ limit: 1000, matches: () => true });
    expect(revisionsOf(entries)).toEqual(Array.from({ length: 502 }, (_, index) => 502 - index));
  });

  it('lists a history, newest first', async () => {
    for (const key of ['x', 'y', 'x']) {
      await a.journal.write(ACTOR, () => ({ ...setting(key, 1), history: `history/${key}` }));
    }
    expect(revisionsOf(await b.journal.history('history/x'))).toEqual([3, 1]);
  });
});

it('keeps every acknowledged write and reuses no revision, through any series of faults', async () => {
  const who = fc.nat(2);
  const write = fc.record({
    kind: fc.constant('write'),
    who,
    key: fc.constantFrom('x', 'y', 'z'),
    value: fc.option(fc.nat(99), { freq: 4 }),
  });
  const other = fc.record({
    kind: fc.constantFrom('sync', 'restart', 'outage', 'checkpoint', 'putBack', 'accept'),
    who,
  });
  const steps = fc.array(fc.oneof(write, other), { minLength: 10, maxLength: 30 });
  const fallbacks = [openStore(), openStore(), openStore()];

  async function run(series) {
    await Promise.all([store, ...fallbacks].map(flush));
    const start = (index, down = false) =>
      startProcess(store, { fallback: fallbacks[index], down });
    const processes = [await start(0), await start(1), await start(2)];
    /** What must be in force, its last revision, and the process that wrote that revision. */
    let model = { values: {}, revision: 0, writer: 0 };
    let checkpoint = { model, records: await dump(store) };

    function acknowledge({ revision }, writer, values) {
      expect(revision).toBeGreaterThan(model.revision);
      model = { values, revision, writer };
    }
    async function loseAndRecover(method, index) {
      if (checkpoint.model === model) return;
      await rollBack(store, checkpoint.records);
      expect((await processes[model.writer].state.sync()).lost?.revision).toBe(model.revision);
      expect(processes[model.writer].overrides()).toEqual(model.values);
      await expect(processes[index].set('x', 0)).rejects.toThrow(LOST_STATE);
      const [by, values] =
        method === 'putBack' ? [model.writer, model.values] : [index, checkpoint.model.values];
      acknowledge(await processes[by].journal[method](ACTOR, false), by, values);
    }
    const actions = {
      async write({ who, key, value }) {
        const { [key]: _, ...rest } = model.values;
        const values = value === null ? rest : { ...rest, [key]: value };
        acknowledge(await processes[who].set(key, value), who, values);
      },
      async sync({ who }) {
        await processes[who].state.sync();
        expect(processes[who].overrides()).toEqual(model.values);
      },
      async restart({ who }) {
        processes[who] = await start(who);
      },
      async outage({ who }) {
        const before = processes[who].overrides();
        processes[who] = await start(who, true);
        expect(processes[who].overrides()).toEqual(before);
        processes[who].connection.down = false;
      },
      async checkpoint() {
        checkpoint = { model, records: await dump(store) };
      },
      putBack: ({ who }) => loseAndRecover('putBack', who),
      accept: ({ who }) => loseAndRecover('accept', who),
    };

    for (const step of series) {
      vi.advanceTimersByTime(MINUTE);
      await actions[step.kind](step);
    }
    for (const index of processes.keys()) await actions.sync({ who: index });
  }

  await fc.assert(fc.asyncProperty(steps, run), { numRuns: 15 });
});
