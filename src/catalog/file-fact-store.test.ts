import { expect, it, vi } from 'vitest';
import { connect, openStore } from '../../test/support/state-harness.ts';
import { MemoryCache } from '../lib/memory-cache.ts';
import { MIB } from '../lib/units.ts';
import { MirroredRecords } from '../sources/mirrored-records.ts';
import { Peers } from '../state/peers.ts';
import { FileFactStore } from './file-fact-store.ts';

const file = { source: 'public', filename: 'demo-1.0.zip' };
const inspection = (rest) => ({
  sha256: 'a',
  findings: [{ signal: 'startup-hook', summary: 'adds x.pth' }],
  changes: { added: ['x.pth'], changed: [], omitted: 0 },
  ...rest,
});

function startReplica(shared) {
  const connection = connect(shared);
  const records = new MirroredRecords(connection, openStore(), { error: vi.fn() });
  const peers = new Peers(undefined, false);
  return { connection, facts: new FileFactStore({ records, peers, memory: new MemoryCache(MIB) }) };
}

async function inspectionAt({ facts }) {
  await facts.of('demo');
  return facts.read('demo', file, 'inspection');
}

it("keeps the policy's findings over those that were asked for during an outage", async () => {
  const shared = openStore();
  const [first, second] = [startReplica(shared), startReplica(shared)];
  await first.facts.record('demo', file, 'inspection', inspection({ at: 1 }));
  second.connection.down = true;
  await second.facts.record('demo', file, 'inspection', inspection({ at: 2, onRequest: true }));
  second.connection.down = false;
  for (const replica of [second, first]) {
    expect(await inspectionAt(replica)).toEqual(inspection({ at: 1 }));
  }
});

it("does not bring erased findings back from another replica's copy", async () => {
  const shared = openStore();
  const [first, second] = [startReplica(shared), startReplica(shared)];
  await first.facts.record('demo', file, 'inspection', inspection({ at: 1 }));
  await second.facts.erase('demo', file.filename);
  for (const replica of [first, second]) expect((await inspectionAt(replica)).findings).toEqual([]);
});
