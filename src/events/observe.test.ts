import { expect, it, vi } from 'vitest';
import { composeServices, stopClock } from '../../test/support/in-process.ts';
import { wheel } from '../../test/support/packages.ts';
import { ACTOR, outage, setting } from '../../test/support/state-harness.ts';
import { startUpstream } from '../../test/support/upstream.ts';
import { FILE_FACTS_PREFIX } from '../catalog/file-fact-store.ts';
import { MINUTE } from '../lib/units.ts';
import { observe } from './observe.ts';

async function start() {
  const upstream = await startUpstream([wheel('demo', '1.0')]);
  const services = await composeServices({ sources: [{ name: 'public', url: upstream.url }] });
  await services.catalog.resolve('demo', services.views.plain, 'cached');
  const observeDemo = () => observe({ ...services, current: () => services }, 'demo', new Map());
  return { services, observeDemo };
}

it('does not take findings that cannot be read for findings that have ended', async () => {
  const advance = stopClock();
  const { services, observeDemo } = await start();

  const { state } = services.storage;
  const entries = state.entries.bind(state);
  const failing = vi
    .spyOn(state, 'entries')
    .mockImplementation((collection) =>
      collection.startsWith(FILE_FACTS_PREFIX) ? Promise.reject(outage()) : entries(collection),
    );
  await expect(observeDemo()).rejects.toThrow('what was learnt from the files cannot be read');

  failing.mockRestore();
  advance(MINUTE);
  expect(await observeDemo()).toMatchObject({ isComplete: true });
});

it('gives the revision of the override that it judged by', async () => {
  const { services, observeDemo } = await start();
  const factsOf = services.fileFacts.of.bind(services.fileFacts);
  const { revision } = await services.journal.write(ACTOR, () => setting('demo', {}));
  vi.spyOn(services.fileFacts, 'of').mockImplementation(async (project) => {
    await services.journal.write(ACTOR, () => setting('demo', null));
    return factsOf(project);
  });
  expect(await observeDemo()).toMatchObject({ revision });
  expect(services.replicatedState.snapshot.head.revision).toBeGreaterThan(revision);
});
