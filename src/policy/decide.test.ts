import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { decision, listedFile, NOW } from '../../test/support/model.ts';
import { DAY } from '../lib/units.ts';
import { explainCause } from './decide.ts';

const TOMORROW = '2026-01-11';
const advisory = (kind) => ({
  id: 'X-1',
  aliases: [],
  class: kind,
  versions: [],
  ranges: [{ fixed: '1.5' }],
});

const causes = (input) =>
  decision(input).verdicts.map(({ verdict, rule }) => (rule ? `${verdict} ${rule}` : verdict));

it('matches pre-releases, and a version that cannot be parsed', () => {
  expect(causes({ documents: [{ yank: [{ versions: '>=1.5' }] }] })).toEqual([
    'served',
    'yanked yank',
    'yanked yank',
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

it('ends a cooldown at the exact millisecond, file by file', () => {
  const files = [
    listedFile('demo-1.0.zip', { existsSince: NOW }),
    listedFile('demo-1.0.tar.gz', { existsSince: NOW + 5 }),
  ];
  const at = (now) => ({ files, policy: { cooldown: DAY }, now });
  expect(decision(at(NOW + DAY - 1)).validUntil).toBe(NOW + DAY);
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
    decision({ documents, now, page: { status: { status: 'archived' } } }).status.status;
  expect(status(NOW)).toBe('quarantined');
  expect(status(NOW + DAY)).toBe('archived');
  expect(decision({ documents }).validUntil).toBe(NOW + DAY);
});

it.each([
  ['ship', true],
  [['test', 'ship'], true],
  ['shipping', false],
  [['test'], false],
  [{ ship: true }, false],
  [null, false],
])('requires a field to equal or contain the value: %j is served: %s', (value, served) => {
  const documents = [{ fields: { _uses: value } }];
  const { refusal } = decision({ view: { require: { _uses: 'ship' } }, documents });
  expect(refusal === undefined).toBe(served);
});

it('names the advisory and the fixed version', () => {
  const [verdict] = decision({
    advisories: [advisory('high')],
    policy: { advisories: { high: 'yank' } },
  }).verdicts;
  expect(verdict).toMatchObject({ verdict: 'yanked', reason: 'X-1 (high), fixed in 1.5' });
});

describe('precedence', () => {
  // Each row lists what brings its rule into play. A rule must win over all the rows below it.
  const RULES = [
    ['withheld deny', { policy: { deny: ['demo'] } }],
    ['withheld only', { policy: { only: ['other'] } }],
    ['withheld quarantine', { document: { status: { status: 'quarantined' } } }],
    ['withheld require', { policy: { require: { _team: 'a' } } }],
    ['withheld block', { document: { block: [{ versions: '*' }] } }],
    ['withheld as-of', { asOf: NOW - 1 }],
    ['withheld advisory', { advisory: advisory('malware') }],
    ['withheld cooldown', { policy: { cooldown: DAY } }],
    ['yanked yank', { document: { yank: [{ versions: '*' }] } }],
    ['yanked advisory', { advisory: advisory('high'), policy: { advisories: { high: 'yank' } } }],
    ['yanked upstream-yank', { file: { yanked: '' } }],
    ['served', {}],
  ];
  const causeUnder = (rows, document = {}) => {
    const all = (key) => rows.flatMap(([, row]) => row[key] ?? []);
    return causes({
      files: [listedFile('demo-1.0.zip', Object.assign({ existsSince: NOW }, ...all('file')))],
      policy: Object.assign({}, ...all('policy')),
      documents: [...all('document'), document],
      advisories: all('advisory'),
      asOf: all('asOf')[0],
    })[0];
  };

  it.each(RULES.map(([cause], at) => [cause, at]))('puts "%s" before later rules', (cause, at) => {
    expect(causeUnder(RULES.slice(at))).toBe(cause);
  });

  it.each(RULES)('applies allow to "%s" only if an advisory or a cooldown', (cause, row) => {
    const expected = /advisory|cooldown|served/.test(cause) ? 'served allow' : cause;
    expect(causeUnder([[cause, row]], { allow: [{ versions: '*' }] })).toBe(expected);
  });
});

describe('reasons', () => {
  const quarantine = (reason) => ({ page: { status: { status: 'quarantined', reason } } });
  const yank = (reason) => ({ documents: [{ yank: [{ versions: '*', reason }] }] });

  it.each([
    ['the project is unsafe to use', quarantine(undefined)],
    ['malware', quarantine('malware')],
    ['not known to exist by 2026-01-09T00:00:00Z', { asOf: NOW - DAY }],
    ['in a 1d cooldown until 2026-01-11T00:00:00Z', { policy: { cooldown: DAY } }],
    ['ours', yank('ours')],
    ['theirs', yank(undefined)],
    ['theirs', yank('')],
    ['theirs', {}],
  ])('is %j for %j', (reason, input) => {
    const files = [listedFile('demo-1.0.zip', { existsSince: NOW, yanked: 'theirs' })];
    expect(decision({ files, ...input }).verdicts[0].reason).toBe(reason);
  });

  it.each([
    [{ rule: 'block', reason: 'bad' }, 'blocked: bad'],
    [{ rule: 'quarantine' }, 'quarantined'],
    [{ rule: 'yank', reason: '' }, 'yanked'],
    [{ rule: 'upstream-yank' }, 'yanked upstream'],
    [{ rule: 'allow' }, 'allowed'],
    [{ rule: 'cooldown', reason: 'too young' }, 'too young'],
    [{ rule: 'constructor' }, ''],
    [{}, ''],
  ])('explains %j as %j', (cause, expected) => {
    expect(explainCause(cause)).toBe(expected);
  });
});

describe.each(['block', 'yank', 'allow'])('an entry in %s that expires', (list) => {
  const documents = [{ [list]: [{ versions: '1.0', expires: TOMORROW }] }];

  it('applies until then', () => {
    const [verdict] = decision({ documents, now: NOW + DAY - 1 }).verdicts;
    expect(verdict).toMatchObject({ rule: list, until: NOW + DAY });
  });

  it('no longer applies at that time', () => {
    const { verdicts, validUntil } = decision({ documents, now: NOW + DAY });
    expect(verdicts[0].rule).toBeUndefined();
    expect(validUntil).toBe(Infinity);
  });

  it('limits validUntil even if it matches no file', () => {
    expect(decision({ documents, files: [] }).validUntil).toBe(NOW + DAY);
  });
});

it('sets no end for an entry that does not expire', () => {
  const [verdict] = decision({ documents: [{ block: [{ versions: '*' }] }] }).verdicts;
  expect(verdict.until).toBeUndefined();
});

it('serves a file uploaded exactly at the as-of time', () => {
  const files = [listedFile('demo-1.0.zip', { existsSince: NOW })];
  expect(causes({ files, asOf: NOW })).toEqual(['served']);
});

it('serves a file dated in the future when there is no cooldown', () => {
  const files = [listedFile('demo-1.0.zip', { existsSince: NOW + DAY })];
  expect(causes({ files })).toEqual(['served']);
});

it('skips advisories for a file that they are not about', () => {
  const files = [listedFile('demo-1.0.zip', { ignoreAdvisories: true })];
  expect(causes({ files, advisories: [advisory('malware')] })).toEqual(['served']);
});

it('matches a file without a version by a range, and by no exact version', () => {
  const documents = [{ block: [{ versions: '==0' }], yank: [{ versions: '>=0' }] }];
  expect(causes({ files: ['demo.zip'], documents })).toEqual(['yanked yank']);
});

describe('what the source and the override both say', () => {
  const page = { tracks: ['a'], alternateLocations: ['a', 'b'], fields: { _a: 1, _b: 1 } };
  const documents = [{ tracks: ['c'], 'alternate-locations': ['b', 'c'], fields: { _b: 2 } }];

  it("takes the override's tracks, or else the source's", () => {
    expect(decision({ page, documents }).tracks).toEqual(['c']);
    expect(decision({ page }).tracks).toEqual(['a']);
  });

  it('lists the alternate locations of both', () => {
    expect(decision({ page, documents }).alternateLocations).toEqual(['a', 'b', 'c']);
  });

  it("prefers the override's fields", () => {
    expect(decision({ page, documents }).fields).toEqual({ _a: 1, _b: 2 });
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
      const [plain, viewed] = [decision(input), decision({ ...input, view })].map(({ verdicts }) =>
        verdicts.map(severity),
      );
      expect(viewed).toHaveLength(files.length);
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
        const { verdicts, validUntil } = decision(input);
        expect(validUntil).toBeGreaterThan(NOW);
        expect(
          decision({ ...input, now: Math.min(validUntil - 1, NOW + 99 * DAY) }).verdicts,
        ).toEqual(verdicts);
      },
    ),
  );
});
