import { expect, it } from 'vitest';
import { decision, listedFile, NOW } from '../../test/support/model.ts';
import { DAY } from '../lib/units.ts';
import { explain } from './explain.ts';

const LAST_LISTED = NOW - 100 * DAY;
const KEEP = { keepRemoved: 30 * DAY };
const ALL = [{ versions: '*' }];
const advisory = (kind) => [{ id: 'X-1', aliases: [], class: kind, versions: ['1.0'], ranges: [] }];

/** The decision on one file that was `age` days old when its source last listed it. */
function removed({ age = 30, removal = {}, file = {}, ...input }) {
  const when = { lastListedAt: LAST_LISTED, noticedAt: NOW - DAY };
  const listed = listedFile('demo-1.0.zip', {
    existsSince: LAST_LISTED - age * DAY,
    removed: { ...when, downloaded: true, quarantined: false, ...removal },
    ...file,
  });
  return decision({ files: [listed], ...input });
}

it.each([
  ['by default', { age: 9000 }, 'withheld removed'],
  ['that was old enough', { policy: KEEP }, 'yanked removed'],
  ['that was young, however long ago', { policy: KEEP, age: 29 }, 'withheld removed'],
  ['never downloaded', { policy: KEEP, removal: { downloaded: false } }, 'withheld removed'],
  ['that is allowed', { age: 0, documents: [{ allow: ALL }] }, 'yanked removed'],
  [
    'whose allow has expired',
    { documents: [{ allow: [{ versions: '*', expires: '2020-01-01' }] }] },
    'withheld removed',
  ],
  ['in a view', { policy: KEEP, view: {} }, 'yanked removed'],
  ["in a view's cooldown", { policy: KEEP, view: { cooldown: 999 * DAY } }, 'withheld cooldown'],
  ['with an ignored advisory', { policy: KEEP, advisories: advisory('high') }, 'yanked removed'],
  [
    'with a blocking advisory',
    { policy: { ...KEEP, advisories: { high: 'block' } }, advisories: advisory('high') },
    'withheld advisory',
  ],
  [
    "whose name is another project's malware",
    { policy: KEEP, advisories: advisory('malware'), file: { ignoreAdvisories: true } },
    'yanked removed',
  ],
])('decides on a removed file %s', (_, input, expected) => {
  const [{ verdict, rule }] = removed(input).verdicts;
  expect(`${verdict} ${rule}`).toBe(expected);
});

it.each([
  ['block', { documents: [{ block: ALL }] }],
  ['quarantine', { documents: [{ status: { status: 'quarantined' } }] }],
  ['quarantine', { removal: { quarantined: true } }],
  ['deny', { policy: { deny: ['demo'] } }],
  ['advisory', { advisories: advisory('malware') }],
  ['advisory', { advisories: advisory('malware'), policy: { advisories: { malware: 'ignore' } } }],
  ['upstream', { file: { withheldUpstream: 'blocked: bad' } }],
])('lets %s win over keepRemoved and an allow (%#)', (rule, input) => {
  const documents = [{ allow: ALL }, ...(input.documents ?? [])];
  const { verdicts } = removed({ ...input, documents, policy: { ...KEEP, ...input.policy } });
  expect(verdicts).toMatchObject([{ verdict: 'withheld', rule }]);
});

it('says when upstream removed the file', () => {
  expect(removed({}).verdicts[0].reason).toMatch(/^removed upstream.*2026-01-09T00:00:00Z/);
});

it('explains the removal of a file that another rule withholds', () => {
  expect(explain(removed({ documents: [{ block: ALL }], page: { gone: true } }))).toMatchObject({
    gone: true,
    files: [
      {
        rule: 'block',
        removed: { lastListedAt: '2025-10-02T00:00:00Z', noticedAt: '2026-01-09T00:00:00Z' },
      },
    ],
  });
});

it("does not let an allow lift an upstream wheelgate's verdict", () => {
  const files = [listedFile('demo-1.0.zip', { withheldUpstream: 'blocked: bad' })];
  expect(decision({ files, documents: [{ allow: ALL }] }).verdicts).toMatchObject([
    { verdict: 'withheld', rule: 'upstream', reason: 'blocked: bad' },
  ]);
});
