import { expect, it } from 'vitest';
import { listedFile } from '../../test/support/model.ts';
import { explainsPage, readRelayedVerdicts, relayedCounts, relayedReason } from './relayed.ts';

const read = (explanation) => readRelayedVerdicts(Buffer.from(JSON.stringify(explanation)));

it('reads the well-formed counts, and skips the rest', () => {
  const reasons = [
    { rule: 'block', reason: 'bad', count: 1 },
    { rule: 'cooldown', reason: 7, count: 2 },
    { rule: 'block', count: '3' },
    { count: 4 },
    null,
  ];
  expect(relayedCounts({ reasons })).toStrictEqual([reasons[0], { rule: 'cooldown', count: 2 }]);
});

it.each([undefined, null, 'text', { reasons: 'text' }])('finds no counts in %j', (summary) => {
  expect(relayedCounts(summary)).toEqual([]);
});

it('reads why each withheld file is withheld', () => {
  const files = [
    { filename: 'a.zip', verdict: 'withheld', rule: 'block', reason: 'bad' },
    { filename: 'b.zip', verdict: 'withheld', rule: 'block', reason: { not: 'text' } },
    { filename: 'c.zip', verdict: 'yanked', rule: 'yank' },
  ];
  expect([...read({ files }).reasons]).toEqual([
    ['a.zip', 'blocked: bad'],
    ['b.zip', 'blocked'],
  ]);
});

it('tells an unreadable explanation from one that withholds nothing', () => {
  expect(readRelayedVerdicts(Buffer.from('<html>'))).toBeUndefined();
  expect(read({})).toBeUndefined();
  expect(read({ files: [] }).reasons).toEqual(new Map());
});

const FILES = [
  { filename: 'demo-1.0.zip', version: '1.0', verdict: 'served' },
  { filename: 'demo-1.0.tar.gz', version: '1.0', verdict: 'withheld', rule: 'block' },
  {
    filename: 'demo-2.0.zip',
    version: '2.0',
    verdict: 'withheld',
    rule: 'block',
    hashes: { sha256: 'x' },
  },
  { filename: 'demo-3.0.zip', version: '3.0', verdict: 'withheld', rule: 'removed' },
];
const page = (filenames, count) => ({
  files: filenames.map((filename) => listedFile(filename)),
  withheldUpstream: { reasons: [{ rule: 'block', reason: 'some', count }] },
});
const PAGE = page(['demo-1.0.zip'], 2);

it.each([
  ['a withheld filename', listedFile('demo-1.0.tar.gz'), 'blocked'],
  ['another file of a release that is all withheld', listedFile('demo-2.0.0.tgz'), 'blocked'],
  [
    'withheld bytes under another name',
    listedFile('demo-9.zip', { hashes: { sha256: 'x' } }),
    'blocked',
  ],
  ['another file of a release that is partly served', listedFile('demo-1.0.tgz'), undefined],
  ['a file that was only removed', listedFile('demo-3.0.zip'), undefined],
])('judges %s', (_, file, reason) => {
  expect(relayedReason(PAGE, read({ files: FILES }), file)).toBe(reason);
});

it.each([
  ['cannot be had', undefined],
  ['refuse the whole project', read({ files: [], refusal: {} })],
  ['come from further upstream', read({ files: [], withheldUpstream: [{ count: 2 }] })],
])('withholds any file that is off the page when the verdicts %s', (_, verdicts) => {
  expect(relayedReason(PAGE, verdicts, listedFile('demo-9.zip'))).toBe('blocked: some');
});

it.each([
  [PAGE, true],
  [page([], 2), false],
  [page(['demo-2.0.zip'], 2), false],
  [page(['demo-1.0.zip'], 3), false],
])('knows whether verdicts are from the same moment as page %#', (listing, same) => {
  expect(explainsPage(read({ files: FILES }), listing)).toBe(same);
});
