import { expect, it } from 'vitest';
import { composeServices, stopClock } from '../../test/support/in-process.ts';
import { FlaggedProjects } from '../inspection/review/flagged-projects.ts';
import { KnownReleases } from './known-releases.ts';

const changes = { added: [], changed: [], omitted: 0 };

it.each([
  ['inspection', { findings: [{ signal: 'startup-hook', summary: 'adds x.pth' }], changes }],
  ['attestation', { state: 'failed' }],
])('knows a project by its %s, though no paced read is due', async (kind, fact) => {
  stopClock();
  const services = await composeServices({ sources: [] });
  const known = new KnownReleases({
    ...services,
    state: services.storage.state,
    flaggedProjects: new FlaggedProjects(services),
  });
  await known.update();
  expect(known.projects.size).toBe(0);

  const file = { source: 'public', filename: 'demo-1.0-py3-none-any.whl' };
  await services.fileFacts.record('demo', file, kind, { ...fact, at: Date.now() });
  await known.update();
  expect([...known.projects.keys()]).toEqual(['demo']);
});
