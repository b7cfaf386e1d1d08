import { beforeEach, expect, it, vi } from 'vitest';
import { defer } from '../../test/support/cleanup.ts';
import { stopClock } from '../../test/support/in-process.ts';
import { ACTOR, openStore, outage, startProcess } from '../../test/support/state-harness.ts';
import { MINUTE, SECOND } from '../lib/units.ts';
import { ReloadAudit } from './reload-audit.ts';

const LONGER = [{ key: 'policy.cooldown', from: '3d', to: '7d' }];
const SHORTER = [{ key: 'policy.cooldown', from: '7d', to: '3d' }];
const ROTATED = [{ key: 'sources.a.auth.token', from: '(secret)', to: '(secret)' }];

let advance: (milliseconds: number) => void;
beforeEach(() => {
  advance = stopClock();
});

async function startServer(store) {
  const { journal, connection } = await startProcess(store);
  const audit = new ReloadAudit(journal, connection);
  defer(() => audit.close());
  return {
    connection,
    async reload(...edits) {
      for (const changes of edits) {
        advance(SECOND);
        await audit.record(ACTOR, changes);
      }
      advance(SECOND);
    },
    trail: async () =>
      (await journal.read({ limit: 100, matches: () => true }))
        .map(({ detail }) => detail.changes)
        .reverse(),
  };
}

it('records each change once, although one replica is several changes behind', async () => {
  const store = openStore();
  const [first, second] = [await startServer(store), await startServer(store)];
  await first.reload(LONGER, SHORTER, LONGER);
  await second.reload(LONGER, SHORTER, LONGER, SHORTER);
  await first.reload(SHORTER);
  expect(await first.trail()).toEqual([LONGER, SHORTER, LONGER, SHORTER]);
});

it('records a change that reads like one from before a restart', async () => {
  const store = openStore();
  await (await startServer(store)).reload(ROTATED);
  const restarted = await startServer(store);
  await restarted.reload(ROTATED);
  expect(await restarted.trail()).toEqual([ROTATED, ROTATED]);
});

it('records a change that another replica made long before', async () => {
  const store = openStore();
  const [first, second] = [await startServer(store), await startServer(store)];
  await first.reload(LONGER);
  advance(11 * MINUTE);
  await second.reload(LONGER);
  expect(await first.trail()).toEqual([LONGER, LONGER]);
});

it('does not repeat a record whose commit was made, but not confirmed', async () => {
  const server = await startServer(openStore());
  const commit = vi.fn((proceed) => proceed().then(() => Promise.reject(outage())));
  server.connection.intercept('commit', commit);
  await server.reload(LONGER, SHORTER);
  expect(commit).toHaveBeenCalledOnce();
  expect(await server.trail()).toEqual([LONGER, SHORTER]);
});
