import { expect, it } from 'vitest';
import { readWithheld, relayedCounts } from './relayed.ts';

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
  expect([...readWithheld(Buffer.from(JSON.stringify({ files })))]).toEqual([
    ['a.zip', 'blocked: bad'],
    ['b.zip', 'blocked'],
  ]);
});

it('tells an unreadable explanation from one that withholds nothing', () => {
  expect(readWithheld(Buffer.from('<html>'))).toBe('unreadable');
  expect(readWithheld(Buffer.from('{}'))).toEqual(new Map());
});
