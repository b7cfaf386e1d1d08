import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { decision, listedFile, NOW, problem, rules } from '../../test/support/model.ts';
import { contentOfBytes } from '../files/content.ts';
import { Problem } from '../lib/problem.ts';
import { DAY, MINUTE } from '../lib/units.ts';
import { factKey } from '../policy/file-facts.ts';
import { inspectionLearner } from './learn-inspection.ts';

const POLICY = { inspect: {} };

beforeEach(() => vi.useFakeTimers({ now: NOW }));
afterEach(() => vi.useRealTimers());

/** Inspects 3.0, which always has a finding, while 2.0 fails in this way. */
function inspecting(failure: string | undefined, age = DAY, inspection = undefined) {
  const file = listedFile('demo-3.0.zip', { existsSince: NOW - age, hashes: {} });
  const decided = decision({ files: ['demo-1.0.zip', 'demo-2.0.zip', file], policy: POLICY });
  const learner = inspectionLearner({
    comparer: { compare: async () => ({ findings: [{ signal: 'build-code' }] }) },
    everyView: [rules(POLICY)],
    decide: () => decided,
    offline: false,
    failingSince: new Map(),
  });
  const open = async ({ version }) => {
    if (failure && version === '2.0') throw new Problem(failure, 'no');
    return contentOfBytes(Buffer.from(version), version);
  };
  const facts = new Map([[factKey(file), { inspection }]]);
  const project = { ...decided.project, facts };
  return () => learner({ decision: { ...decided, project }, file, open });
}

it('is final when the nearest predecessor was compared', async () => {
  expect(await inspecting(undefined)()).toMatchObject({
    sha256: '3.0',
    predecessor: { version: '2.0' },
    provisional: undefined,
    onRequest: undefined,
  });
});

it('is provisional when an older one stood in', async () => {
  const expected = { predecessor: { version: '1.0' }, provisional: true };
  expect(await inspecting('bad-upstream')()).toMatchObject(expected);
});

it('waits out an outage, but not for ever', async () => {
  const inspect = inspecting('unavailable');
  await expect(inspect()).rejects.toEqual(problem('unavailable', 'no'));
  vi.advanceTimersByTime(16 * MINUTE);
  expect(await inspect()).toMatchObject({ predecessor: { version: '1.0' }, provisional: true });
});

it('only informs about a file that no policy inspects', async () => {
  expect(await inspecting(undefined, 15 * DAY)()).toMatchObject({ onRequest: true });
});

const PASSED_ALONE = {
  sha256: '3.0',
  at: NOW,
  findings: [],
  uncompared: true,
  predecessor: { version: '2.0' },
};

it('reports what a later comparison finds in a file that passed alone', async () => {
  const expected = { findings: [{ signal: 'build-code' }], uncompared: undefined };
  expect(await inspecting(undefined, DAY, PASSED_ALONE)()).toMatchObject(expected);
});

it('does not hold such a file because its predecessor has gone', async () => {
  expect(await inspecting('missing', DAY, PASSED_ALONE)()).toMatchObject(PASSED_ALONE);
  const ofOtherBytes = { ...PASSED_ALONE, sha256: 'other' };
  expect((await inspecting('missing', DAY, ofOtherBytes)()).findings).toHaveLength(1);
});
