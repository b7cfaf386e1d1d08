import { join } from 'node:path';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { defer, folder } from '../../../test/support/cleanup.ts';
import {
  ACTOR,
  dump,
  openStore,
  rollBack,
  startProcess,
  type TestProcess,
} from '../../../test/support/state-harness.ts';
import { put } from '../../../test/support/store-contract.ts';
import { Pruner } from '../../state/retention.ts';
import { DiskBlobs } from '../../storage/blobs/disk.ts';
import { hostedStoreOnDisk } from '../../storage/blobs/hosted-store.ts';
import type { StateStore } from '../../storage/contracts.ts';
import { backUp } from './backup.ts';
import { restore } from './restore.ts';

let store: StateStore;
let replica: TestProcess;
let path: string;
let stderr: ReturnType<typeof vi.spyOn>;

const save = () => backUp(store, hostedStoreOnDisk(folder()), path);
const load = (state, force) =>
  restore(
    { state, hostedStore: hostedStoreOnDisk(folder()), disk: new DiskBlobs(folder()) },
    path,
    force,
  );

beforeEach(async () => {
  stderr = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  defer(() => stderr.mockRestore());
  store = openStore();
  path = join(folder(), 'state.tgz');
  replica = await startProcess(store);
  await replica.set('old', 1);
  await save();
});

describe('after a rollback', () => {
  beforeEach(async () => {
    await replica.set('kept', 1);
    const earlier = await dump(store);
    await replica.set('blocked', 1);
    await rollBack(store, earlier);
  });

  it('a restore is refused with advice to put back', async () => {
    await replica.state.sync();
    await expect(load(store, false)).rejects.toThrow('state put-back');
  });

  it.each([true, false])('a forced restore loses no block (alarm raised: %s)', async (raised) => {
    if (raised) await replica.state.sync();
    await load(store, true);
    await replica.state.sync();
    expect(replica.state.lost).toBe(true);
    await replica.journal.putBack(ACTOR, false);
    expect((await startProcess(store)).overrides()).toEqual({ old: 1, kept: 1, blocked: 1 });
  });

  it('a forced restore says how to go on, and accept then leaves the backup in force', async () => {
    await replica.state.sync();
    await load(store, true);
    expect(stderr).toHaveBeenCalledWith(expect.stringContaining('state accept'));
    await replica.journal.accept(ACTOR);
    expect(replica.overrides()).toEqual({ old: 1 });
  });

  it('a replica that started on the restored store cannot put back in its place', async () => {
    await load(store, true);
    const newcomer = await startProcess(store);
    await newcomer.set('later', 1);
    await replica.state.sync();
    await expect(newcomer.journal.putBack(ACTOR, false)).rejects.toThrow('at revision 3');
  });
});

it('ends the alarm if a forced restore brings back every change', async () => {
  const earlier = await dump(store);
  await replica.set('blocked', 1);
  await save();
  await rollBack(store, earlier);
  await replica.state.sync();
  await load(store, true);
  await replica.state.sync();
  expect(replica.state.lost).toBe(false);
  expect(replica.overrides()).toEqual({ old: 1, blocked: 1 });
});

it('carries hash pins, and the records of served and removed files', async () => {
  const records = [
    put('facts/public', 'six', '{"since":1}'),
    put('removed', 'six', '1'),
    put('served/six', 'public/six-1.0.tar.gz', '{"size":1}'),
  ];
  await store.commit(records);
  await save();
  const target = openStore();
  await load(target, false);
  expect(await dump(target)).toEqual(expect.arrayContaining(records));
});

describe('with a pruned journal', () => {
  const revisions = async ({ journal }) =>
    (await journal.read({ limit: 9, matches: () => true })).map(({ revision }) => revision);

  beforeEach(async () => {
    await replica.set('blocked', 1);
    await replica.set('last', 1);
    const stopping = new AbortController().signal;
    const deps = { store, replicatedState: replica.state, stopping, log: replica.log };
    await new Pruner(deps).prune(Infinity);
  });

  it('a backup restores every record', async () => {
    await save();
    const target = openStore();
    await load(target, false);
    expect((await startProcess(target)).overrides()).toEqual({ old: 1, blocked: 1, last: 1 });
  });

  it("a forced restore shows the backup's older entries again", async () => {
    await load(store, true);
    expect(await revisions(replica)).toEqual([4, 1]);
  });
});
