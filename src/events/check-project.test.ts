import { expect, it } from 'vitest';
import { composeServices, START, stopClock } from '../../test/support/in-process.ts';
import { wheel } from '../../test/support/packages.ts';
import { startUpstream } from '../../test/support/upstream.ts';
import { checkProject } from './check-project.ts';
import { INBOX } from './records.ts';

it.each([
  ['before', START - 1, []],
  ['after', START + 1, ['release.flagged']],
])('takes a finding from just %s the start as such, in the first pass', async (_, at, types) => {
  stopClock();
  const young = { ...wheel('demo', '1.0'), entry: { 'upload-time': new Date().toISOString() } };
  const services = await composeServices({
    sources: [{ name: 'public', url: (await startUpstream([young])).url }],
    policy: { inspect: {} },
  });
  const [file] = (await services.catalog.resolve('demo', services.views.plain)).value.project.files;
  await services.fileFacts.record('demo', file, 'inspection', {
    sha256: young.sha256,
    at,
    findings: [{ signal: 'startup-hook', summary: 'adds x.pth' }],
    changes: { added: [], changed: [], omitted: 0 },
  });

  const deps = { ...services, state: services.storage.state, current: () => services };
  const baseline = { revision: 0, since: START, done: false };
  const check = { name: 'demo', counted: new Map(), baseline, isConfirmed: false };
  const changes = await checkProject(deps, check);
  const raised = changes.filter(({ collection }) => collection === INBOX);
  expect(raised.map(({ value }) => JSON.parse(value).event.type)).toEqual(types);
  expect(changes.at(-1).value).toContain('inspection startup-hook');
});
