import { expect, it } from 'vitest';
import { composeServices, stopClock } from '../../test/support/in-process.ts';
import { ACTOR, setting } from '../../test/support/state-harness.ts';
import { startUpstream } from '../../test/support/upstream.ts';
import { HOUR } from '../lib/units.ts';
import { META } from '../state/records.ts';
import { CURSOR_KEY, INBOX, put, readAll } from './records.ts';
import { ReleaseEvents } from './release-events.ts';
import { Term } from './term.ts';

it('reports a block that follows one which expired, before its project has had its turn', async () => {
  const advance = stopClock();
  const upstream = await startUpstream([]);
  const services = await composeServices({ sources: [{ name: 'public', url: upstream.url }] });
  const { state } = services.storage;
  const term = new Term(state, services.log);
  await term.begin();
  await term.extend(Infinity);
  const head = await services.journal.write(ACTOR, () => setting('other', {}));
  await term.commit([put(META, CURSOR_KEY, { revision: head.revision, recoveredAt: 0 })]);
  const reports = {
    releases: async () => [{ project: 'demo', version: '1.0' }],
    refusals: async () => [],
    ofProject: async () => ({ rows: [] }),
  };
  const flaggedProjects = { list: async () => [], versionOf: () => 0 };
  const deps = { ...services, state, reports, flaggedProjects, current: () => services };
  const events = new ReleaseEvents(deps, term);
  const block = async (reason: string) => {
    const expires = new Date(Date.now() + HOUR).toISOString();
    const document = { block: [{ versions: '==1.0', reason, expires }] };
    await services.journal.write(ACTOR, () => setting('demo', document));
    await events.report();
  };

  await events.report();
  await block('suspected');
  advance(2 * HOUR);
  await events.report();
  await block('confirmed');

  const raised = [...(await readAll(state, INBOX)).values()];
  expect(raised.map(({ event }) => event.data.causes[0].reason)).toEqual([
    'suspected',
    'confirmed',
  ]);
});
