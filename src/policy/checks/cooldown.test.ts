import { expect, it } from 'vitest';
import { decision, listedFile, NOW } from '../../../test/support/model.ts';
import { DAY } from '../../lib/units.ts';

const advisory = (rest = {}) => ({
  ...{ id: 'X-1', aliases: [], class: 'low', versions: [], ranges: [{ fixed: '2.0' }] },
  ...rest,
});
const young = (version = '2.0', rest = {}) =>
  listedFile(`demo-${version}.zip`, { existsSince: NOW, ...rest });
const policy = { cooldown: 7 * DAY, cooldownFixes: DAY };
const verdictOf = (input) =>
  decision({ files: [young()], policy, advisories: [advisory()], ...input }).verdicts[0];

it.each([
  ['the fix', {}, 1],
  ['another spelling', { files: [young('2.0.0')] }, 1],
  ['a local build', { files: [young('2.0+cpu')] }, 1],
  ['a later release', { files: [young('2.0.post1')] }, 7],
  ['the end of malware', { advisories: [advisory({ class: 'malware' })] }, 7],
  ['a fix that is still affected', { advisories: [advisory({ versions: ['2.0'] })] }, 7],
  [
    'a fix that is malware',
    {
      policy: { ...policy, advisories: { malware: 'ignore' } },
      advisories: [advisory(), advisory({ class: 'malware', versions: ['2.0'], ranges: [] })],
    },
    7,
  ],
  ['a source that ignores advisories', { files: [young('2.0', { ignoreAdvisories: true })] }, 7],
  ['a file added to an old fix', { files: [young(), listedFile('demo-2.0.tar.gz')] }, 7],
  ['a local build of an old fix', { files: [young('2.0+cpu'), listedFile('demo-2.0.zip')] }, 7],
  ['a longer cooldownFixes', { policy: { ...policy, cooldownFixes: 9 * DAY } }, 7],
  ['a view without a cooldown', { view: {} }, 1],
  ["a view's own cooldown", { view: { cooldown: 14 * DAY } }, 14],
  ["a view's own cooldownFixes", { view: { cooldown: 14 * DAY, cooldownFixes: 2 * DAY } }, 2],
  ['a view that gives back less', { view: { cooldownFixes: 3 * DAY } }, 3],
  ['a view that would give back more', { view: { cooldownFixes: 0 } }, 1],
  [
    'a new project',
    { policy: { ...policy, minProjectAge: 30 * DAY }, page: { firstFileAt: NOW } },
    30,
  ],
])('sets the wait for %s', (_, input, days) => {
  expect(verdictOf(input).until).toBe(NOW + days * DAY);
});

it('names the advisory', () => {
  expect(verdictOf({}).reason).toBe(
    'in a 1d cooldown until 2026-01-11T00:00:00Z, as the fix for X-1',
  );
});

it('serves a fix at once with 0, even if its upload time is ahead of our clock', () => {
  const files = [young('2.0', { existsSince: NOW + 1000 })];
  expect(verdictOf({ files, policy: { ...policy, cooldownFixes: 0 } }).verdict).toBe('served');
});
