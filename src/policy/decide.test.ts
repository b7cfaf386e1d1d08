import fc from 'fast-check';
import { expect, it } from 'vitest';
import { listedFile, project } from '../../test/support/model.ts';
import { DAY } from '../lib/units.ts';
import { decide } from './decide.ts';
import { compileOverride } from './override.ts';
import { presentPage } from './present.ts';
import { compileRules } from './rules.ts';

const NOW = Date.UTC(2026, 0, 10);
const FILES = ['demo-1.0.zip', 'demo-2.0rc1.zip', 'demo-2004d.zip'];
const layer = (settings = {}) => ({ deny: [], only: [], require: {}, ...settings });
const advisory = (kind) => ({
  id: 'X-1',
  aliases: [],
  class: kind,
  versions: [],
  ranges: [{ fixed: '1.5' }],
});

function run({
  files = FILES,
  page = {},
  documents = [],
  policy = {},
  view = undefined,
  advisories = [],
  asOf = undefined,
  now = NOW,
}) {
  const rules = compileRules(layer(policy), view && { name: 'v', settings: layer(view) });
  return decide(
    project(files, page),
    { rules, override: compileOverride(documents), advisories, asOf },
    now,
  );
}
const causes = (input) =>
  run(input).verdicts.map(({ verdict, rule }) => (rule ? `${verdict} ${rule}` : verdict));

it('matches pre-releases, and with * even a version that cannot be parsed', () => {
  expect(causes({ documents: [{ yank: [{ versions: '>=1.5' }] }] })).toEqual([
    'served',
    'yanked yank',
    'served',
  ]);
  expect(causes({ documents: [{ block: [{ versions: '*' }] }] })).toEqual(
    Array(3).fill('withheld block'),
  );
});

it('lets allow lift cooldown and advisories, and nothing else', () => {
  const files = [
    listedFile('demo-1.0.zip', { existsSince: NOW }),
    listedFile('demo-1.1.zip', { yanked: 'bad' }),
    listedFile('demo-1.2.zip'),
  ];
  const input = { files, policy: { cooldown: DAY }, advisories: [advisory('malware')] };
  const documents = [{ allow: [{ versions: '*' }], block: [{ filename: 'demo-1.2.zip' }] }];
  expect(causes(input)).toEqual(Array(3).fill('withheld advisory'));
  expect(causes({ ...input, documents })).toEqual([
    'served allow',
    'yanked upstream-yank',
    'withheld block',
  ]);
  expect(causes({ ...input, documents, page: { status: { status: 'quarantined' } } })).toEqual(
    Array(3).fill('withheld quarantine'),
  );
});

it('ends a cooldown at the very millisecond, file by file', () => {
  const files = [
    listedFile('demo-1.0.zip', { existsSince: NOW }),
    listedFile('demo-1.0.tar.gz', { existsSince: NOW + 5 }),
  ];
  const at = (now) => ({ files, policy: { cooldown: DAY }, now });
  expect(run(at(NOW + DAY - 1)).validUntil).toBe(NOW + DAY);
  expect(causes(at(NOW + DAY - 1))).toEqual(['withheld cooldown', 'withheld cooldown']);
  expect(causes(at(NOW + DAY))).toEqual(['served', 'withheld cooldown']);
});

it('counts an undated file from the first fetch as old, but not as known before that fetch', () => {
  const files = [listedFile('demo-1.0.zip', { existsSince: NOW, predatesUs: true })];
  expect(causes({ files, policy: { cooldown: DAY } })).toEqual(['served']);
  expect(causes({ files, asOf: NOW - 1 })).toEqual(['withheld as-of']);
});

it('takes the more severe status, and falls back when it expires', () => {
  const documents = [
    { status: { status: 'quarantined', expires: '2026-01-11' } },
    { status: { status: 'active' } },
  ];
  const status = (now) =>
    run({ documents, now, page: { status: { status: 'archived' } } }).status.status;
  expect([status(NOW), status(NOW + DAY)]).toEqual(['quarantined', 'archived']);
});

it('serves only projects whose field equals or contains the required value', () => {
  const served = (value) =>
    !run({ view: { require: { _uses: 'ship' } }, documents: [{ fields: { _uses: value } }] })
      .refusal;
  expect(
    ['ship', ['test', 'ship'], 'shipping', ['test'], { ship: true }, null].map(served),
  ).toEqual([true, true, false, false, false, false]);
});

it('names the advisory and the fixed version', () => {
  const [verdict] = run({
    advisories: [advisory('high')],
    policy: { advisories: { high: 'yank' } },
  }).verdicts;
  expect(verdict).toMatchObject({ verdict: 'yanked', reason: 'X-1 (high), fixed in 1.5' });
});

it('counts what a page withholds, and drops those versions from its list', () => {
  const decision = run({
    page: { versions: ['1.0.0', '0.1', '2.0rc1', '2004d'] },
    documents: [{ block: [{ versions: '1', reason: 'bad' }] }],
  });
  const page = presentPage(decision, { dated: false });
  expect(page.versions).toEqual(['0.1', '2.0rc1', '2004d']);
  expect(page.fields._wheelgate).toEqual({
    withheld: 1,
    reasons: [{ rule: 'block', reason: 'bad', count: 1 }],
  });
});

const patterns = fc.subarray(['demo', 'de*', 'other']);
const settings = fc.record(
  {
    cooldown: fc.nat(3 * DAY),
    cooldownExempt: patterns,
    deny: fc.subarray(['other', 'x*']),
    only: patterns,
    advisories: fc.record({ high: fc.constantFrom('ignore', 'yank', 'block') }),
  },
  { requiredKeys: [] },
);
const aged = fc
  .array(fc.nat(4 * DAY), { maxLength: 5 })
  .map((ages) => ages.map((age, at) => listedFile(`demo-${at}.zip`, { existsSince: NOW - age })));

it('never serves through a view what the policy does not', () => {
  const severity = ({ verdict }) => ['served', 'yanked', 'withheld'].indexOf(verdict);
  fc.assert(
    fc.property(aged, settings, settings, (files, policy, view) => {
      const input = { files, policy, advisories: [advisory('high')] };
      const [plain, viewed] = [run(input), run({ ...input, view })].map(({ verdicts }) =>
        verdicts.map(severity),
      );
      expect(viewed.filter((level, at) => level < plain[at])).toEqual([]);
    }),
  );
});

it('gives the same verdicts at every moment before validUntil', () => {
  const entries = fc.array(
    fc.record({
      versions: fc.constantFrom('0', '>=1', '*'),
      expires: fc.nat(2 * DAY).map((later) => new Date(NOW + later).toISOString()),
    }),
    { maxLength: 2 },
  );
  fc.assert(
    fc.property(
      aged,
      settings,
      fc.record({ yank: entries, block: entries, allow: entries }),
      (files, policy, document) => {
        const input = { files, policy, documents: [document] };
        const { verdicts, validUntil } = run(input);
        expect(validUntil).toBeGreaterThan(NOW);
        expect(run({ ...input, now: Math.min(validUntil - 1, NOW + 99 * DAY) }).verdicts).toEqual(
          verdicts,
        );
      },
    ),
  );
});
