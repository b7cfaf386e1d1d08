import { expect, it } from 'vitest';
import { composeServices } from '../../test/support/in-process.ts';
import { problem } from '../../test/support/model.ts';
import { withEntry } from '../policy/edit-override.ts';

const ACTOR = { name: 'admin' };
const blocking = (versions) => ({
  action: 'put',
  expects: () => true,
  edit: (current) => withEntry(current, 'block', { versions }),
});

/** Stores a document that a new write could not. */
async function withStored(value) {
  const { overrides, journal } = await composeServices({ sources: [] });
  const records = [{ collection: 'overrides', key: 'demo', value }];
  await journal.write(ACTOR, () => ({ action: 'override.put', subject: 'demo', records }));
  return overrides;
}

it.each([{ block: [{ versions: '==1.4,==1.5' }] }, { sources: ['unconfigured'] }])(
  'adds a block to the stored %j',
  async (stored) => {
    const overrides = await withStored(stored);
    await overrides.write('demo', ACTOR, blocking('2.0'));
    expect(overrides.stored('demo').document.block).toContainEqual({ versions: '2.0' });
  },
);

it('warns of a stored specifier that nothing can satisfy', async () => {
  const overrides = await withStored({ yank: [{ versions: '>2,<1' }] });
  expect(overrides.warnings('demo')).toEqual([expect.stringMatching(/^yank\[0].*>2,<1/)]);
});

it('refuses a second such specifier', async () => {
  const overrides = await withStored({ block: [{ versions: '>2,<1' }] });
  await expect(overrides.write('demo', ACTOR, blocking('>3,<1'))).rejects.toEqual(
    problem('invalid', 'not valid'),
  );
});
