import { expect, it } from 'vitest';
import { decision, listedFile, NOW, rules } from '../../test/support/model.ts';
import { DAY, HOUR } from '../lib/units.ts';
import { backlogOf, isDueAgain } from './backlog.ts';

const aged = (filename, age, rest = {}) =>
  listedFile(filename, { existsSince: NOW - age, ...rest });

function backlog(files, { policy = { inspect: {} }, facts = [], ...rest } = {}) {
  const known = facts.map(([name, inspection]) => [`public/${name}`, { inspection }]);
  const decided = decision({ files, policy, page: { facts: new Map(known) }, ...rest });
  return backlogOf(decided, rules(policy), NOW).map(({ file }) => file.filename);
}

it('takes the newest of hourly releases, and those that are just out of the cooldown', () => {
  const files = Array.from({ length: 300 }, (_, at) => aged(`demo-${300 - at}.zip`, at * HOUR));
  const versions = [300, 299, 298, 297, 296, 295, 294, 293, 276, 275];
  expect(backlog(files, { policy: { inspect: {}, cooldown: DAY } })).toEqual(
    versions.map((version) => `demo-${version}.zip`),
  );
});

it('takes a few of 60 wheels, from every platform, and no more once those are known', () => {
  const platforms = ['win_amd64', 'manylinux_2_28_x86_64', 'macosx_11_0_arm64', 'win32'];
  const files = platforms.flatMap((platform) =>
    Array.from({ length: 15 }, (_, at) => aged(`demo-1-cp3${at}-none-${platform}.whl`, HOUR)),
  );
  const first = backlog(files);
  expect(first).toHaveLength(8);
  expect(first[0]).toBe('demo-1-cp314-none-manylinux_2_28_x86_64.whl');
  expect(new Set(first.map((name) => name.split('-').at(-1))).size).toBe(4);
  const facts = first.map((name) => [name, { at: NOW, findings: [] }]);
  expect(backlog(files, { facts })).toEqual([]);
});

it.each([
  ['old', aged('demo-1.zip', 15 * DAY), {}],
  ['huge', aged('demo-1.zip', HOUR, { size: 2e9 }), {}],
  ['blocked', aged('demo-1.zip', HOUR), { documents: [{ block: [{ versions: '1' }] }] }],
  ['denied', aged('demo-1.zip', HOUR), { policy: { inspect: {}, deny: ['demo'] } }],
  ['withheld upstream', aged('demo-1.zip', HOUR, { withheldUpstream: 'blocked' }), {}],
])('leaves out a file that is %s', (_, file, options) => {
  expect(backlog([file], options)).toEqual([]);
});

it.each([
  [HOUR / 2, []],
  [2 * HOUR, ['demo-1.zip']],
])('after %i ms, repeats a provisional inspection for %j', (since, expected) => {
  const findings = [{ signal: 'unreadable', summary: 'took too long' }];
  const facts = [['demo-1.zip', { at: NOW - since, findings, provisional: true }]];
  expect(backlog([aged('demo-1.zip', 3 * HOUR)], { facts })).toEqual(expected);
});

it('reads a licence from the metadata, where there is one and nothing else needs the file', () => {
  const files = [aged('demo-2.zip', HOUR, { coreMetadata: {} }), aged('demo-1.zip', DAY)];
  const licenses = { deny: ['AGPL-3.0-only'], allow: [], unknown: 'warn' };
  const kindsUnder = (policy) =>
    backlogOf(decision({ files, policy }), rules(policy), NOW).map(({ kinds }) => kinds);
  expect(kindsUnder({ licenses })).toEqual([['listedLicense'], ['license']]);
  expect(kindsUnder({ licenses, inspect: {} })[0]).toEqual(['inspection', 'license']);
});

it('has a file that passed alone compared after an hour', () => {
  const isDue = (fact, after) => isDueAgain({ ...fact, at: 0 }, { existsSince: 0 }, after);
  expect(isDue({ uncompared: true }, HOUR / 2)).toBe(false);
  expect(isDue({ uncompared: true }, 2 * HOUR)).toBe(true);
  expect(isDue({}, 2 * HOUR)).toBe(false);
});
