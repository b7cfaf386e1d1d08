import fc from 'fast-check';
import { expect, it } from 'vitest';
import { folder } from '../../test/support/cleanup.ts';
import { composeServices } from '../../test/support/in-process.ts';
import { problem } from '../../test/support/model.ts';
import { withEntry } from '../policy/edit-override.ts';
import { Pruner } from '../state/retention.ts';
import { impactOf } from '../usage/batch-impact.ts';
import { planAdding, planReverting } from './batch-plans.ts';
import { validateChanges } from './batch-request.ts';

const ACTOR = { name: 'admin' };
const WRITER = { actor: ACTOR, principal: { name: 'admin', grants: [{ scopes: ['admin'] }] } };
const block = (versions, rest = {}) => ({ action: 'block', project: 'demo', versions, ...rest });

async function start(settings = {}) {
  const services = await composeServices({ sources: [], ...settings });
  const { batches, overrides } = services;
  return {
    services,
    apply: (...changes) => batches.apply(validateChanges({ changes }, Date.now()), WRITER),
    revert: async ({ revision }) => (await batches.revert(revision, WRITER)).changes,
    put: (document) =>
      overrides.write('demo', ACTOR, { action: 'put', expects: () => true, edit: () => document }),
    stored: () => overrides.stored('demo')?.document,
  };
}

it('only adds, and a revert leaves earlier and later entries alone', async () => {
  const { apply, revert, put, stored } = await start();
  const earlier = [{ versions: '1' }, { versions: '2', reason: 'old' }];
  await put({ block: earlier, fields: { _team: 'web' } });
  const batch = await apply(block('==1'), block('2', { expires: '1h' }), block('3'), block('3'));
  expect(batch.changes.map(({ outcome }) => outcome)).toEqual(['present', 'added', 'added']);
  await put({ ...stored(), block: [...stored().block, { versions: '4' }] });

  expect(await revert(batch)).toMatchObject([
    { outcome: 'kept', note: 'another change wrote it too' },
    { outcome: 'removed', note: 'the override still has block 2' },
    { outcome: 'removed', note: undefined },
  ]);
  expect(stored()).toEqual({ block: [...earlier, { versions: '4' }], fields: { _team: 'web' } });
});

it('leaves an entry that was removed and written again', async () => {
  const { apply, revert, put, stored } = await start();
  const batch = await apply(block('1'), block('2'));
  await put({});
  await put({ block: [{ versions: '1' }] });
  expect(await revert(batch)).toMatchObject([{ outcome: 'kept' }, { outcome: 'gone' }]);
  expect(stored()).toEqual({ block: [{ versions: '1' }] });
});

it('leaves a block that someone has asked for again since', async () => {
  const { apply, revert, put, stored } = await start();
  const batch = await apply(block('1', { reason: 'bad' }), block('2'));
  await put(withEntry(stored(), 'block', { versions: '==1' }));
  await put({ ...stored(), fields: { _team: 'web' }, block: stored().block.toReversed() });
  expect(await revert(batch)).toMatchObject([{ outcome: 'kept' }, { outcome: 'removed' }]);
});

it('does not let a second revert take out what a later batch added', async () => {
  const { apply, revert, stored } = await start();
  const batch = await apply(block('1'));
  await revert(batch);
  expect(stored()).toBeUndefined();
  await apply(block('1'));
  await expect(revert(batch)).rejects.toEqual(problem('conflict', 'already reverted'));
  expect(stored()).toEqual({ block: [{ versions: '1' }] });
});

it('adds beside overridesDir, and says what that still blocks', async () => {
  const overridesDir = folder({ 'demo.yaml': 'block: [{versions: "<2"}]' });
  const { apply, revert, services } = await start({ overridesDir });
  const batch = await apply(block('1.5'), block('3'));
  expect(services.overrides.effective('demo').block).toHaveLength(3);
  expect((await revert(batch)).map(({ note }) => note)).toEqual([
    'overridesDir still has block <2',
    undefined,
  ]);
  expect(services.overrides.effective('demo').block).toHaveLength(1);
});

it('refuses to revert a pruned batch, and keeps what that shares with a later one', async () => {
  const { apply, revert, stored, services } = await start();
  const old = await apply(block('1'));
  await apply(block('2'));
  const last = await apply(block('1'), block('3'));
  const { storage, replicatedState, stopping, log } = services;
  await new Pruner({ store: storage.state, replicatedState, stopping, log }).prune(Infinity);
  await expect(revert(old)).rejects.toEqual(problem('missing', 'pruned'));
  expect(await revert(last)).toMatchObject([{ outcome: 'kept' }, { outcome: 'removed' }]);
  expect(stored()).toEqual({ block: [{ versions: '1' }, { versions: '2' }] });
});

it('saves nothing if one override would grow too large', async () => {
  const { apply, services } = await start();
  const long = Array.from({ length: 600 }, (_, at) => block(`${at}`, { reason: 'x'.repeat(2000) }));
  await expect(apply({ ...block('1'), project: 'other' }, ...long)).rejects.toEqual(
    problem('too-large', 'demo'),
  );
  expect(services.overrides.projects()).toEqual([]);
});

it('warns of a private name, and does not take unrecorded usage for none', async () => {
  const url = 'http://127.0.0.1:1/simple/';
  const sources = [
    { name: 'internal', url, projects: ['demo'] },
    { name: 'public', url: `${url}public/` },
  ];
  const { services } = await start({ sources, usage: { detail: 'off' } });
  const changes = [block('*'), { ...block('*'), project: 'other' }];
  expect(await impactOf(services, changes, WRITER.principal)).toEqual({
    hits: null,
    warnings: [expect.stringMatching(/^demo is hosted here or routed/)],
    notes: [expect.stringContaining('usage.detail is off')],
  });
});

it('has exactly the entries of the batches that stand, whatever the order of reverts', () => {
  const versions = fc.uniqueArray(fc.constantFrom('1', '2', '3', '4'), { minLength: 1 });
  fc.assert(
    fc.property(fc.array(fc.oneof(versions, fc.nat()), { maxLength: 15 }), (steps) => {
      const [history, standing] = [[], []];
      for (const [at, step] of steps.entries()) {
        const documents = { project: 'demo', stored: history.at(-1)?.document, files: [] };
        const revision = at + 1;
        if (Array.isArray(step)) {
          standing.push({ revision, changes: step.map((one) => block(one)) });
          history.push({ revision, ...planAdding(documents, standing.at(-1).changes) });
        } else if (standing.length > 0) {
          const [batch] = standing.splice(step % standing.length, 1);
          history.push({ revision, ...planReverting(documents, batch, history, 0) });
        }
        const wanted = standing.flatMap(({ changes }) => changes.map((one) => one.versions));
        const present = history.at(-1)?.document?.block.map((one) => one.versions) ?? [];
        expect(present.sort()).toEqual([...new Set(wanted)].sort());
      }
    }),
  );
});
