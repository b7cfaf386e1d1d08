import fc from 'fast-check';
import { expect, it } from 'vitest';
import { ACTIONS, describeEntry } from './entry-words.ts';

const said = (action, subject, detail = undefined, earlier = undefined) => {
  const { summary, changes } = describeEntry({ action, subject, detail }, earlier);
  return [summary, ...changes].join(' | ');
};
const asked = { id: 'r1', versions: '==2.0', reason: 'a fix', requestedBy: 'ann' };
const change = { action: 'block', project: 'a', versions: '*', reason: 'worm' };

const EXAMPLES = [
  ['override.put', 'a', { yank: [{ versions: '1' }] }, 'override of a | Now has yank 1'],
  ['override.patch', 'a', { fields: { _x: [1] } }, 'Now has field _x = [1]'],
  ['override.delete', 'a', null, 'Deleted the override of a'],
  ['override.batch', 'a', { changes: [change] }, 'Added block a, every version (worm)'],
  ['override.batch-revert', 'a', { changes: [change], reverts: 4 }, '4 for a | Removed block a'],
  [
    'request.open',
    'a',
    asked,
    'Asked for an exception for a ==2.0 | Asked by: ann | Reason: a fix',
  ],
  ['request.approve', 'a', { ...asked, expires: '2027-01-01' }, 'Allowed until: 2027-01-01'],
  ['request.decline', 'a', { ...asked, answer: 'wait' }, 'Answer: wait'],
  ['token.create', 'ci', { scopes: ['read'], view: 'cpu' }, 'token ci | Scopes: read | View: cpu'],
  ['token.revoke', 'ci', undefined, 'Revoked the token ci'],
  ['person.sign-out', 'a', { signIns: 2, loginTokens: 1 }, '2 sign-ins and 1 login token of a'],
  ['release.publish', 'a', { files: [{ filename: 'a-1.zip' }] }, '1 file of a | a-1.zip'],
  ['release.erase', 'a', { filename: 'a-1.zip' }, 'Erased a file of a | File: a-1.zip'],
  ['cache.purge', 'a', undefined, 'Purged the cached pages of a'],
  ['cache.evict', '*', { files: 2, bytes: 3000 }, '2 cached files of all projects (3 kB)'],
  ['pin.delete', 'a', { source: 's', filename: 'f', previous: null }, 'File: f | Source: s'],
  [
    'config.reload',
    'configuration',
    { host: 'h', changes: [{ key: 'policy.cooldown', from: '3d', to: '7d' }] },
    'configuration on h | policy.cooldown: 3d -> 7d',
  ],
  ['state.put-back', 'state', { records: 1200 }, 'Put 1,200 records back'],
  ['state.accept', 'state', { records: 0 }, 'Gave up the changes'],
  ['state.restore', 'state', { records: 1 }, 'Restored 1 record from a backup'],
];

it.each(EXAMPLES)('describes %s', (action, subject, detail, words) => {
  expect(said(action, subject, detail)).toContain(words);
});

it('has an example of every action', () => {
  expect(EXAMPLES.map(([action]) => action)).toEqual(ACTIONS);
});

it('says what a change to an override added, changed and removed, and not what it left', () => {
  const kept = { versions: '1.0', reason: 'old' };
  const document = { block: [kept, { versions: '==2.0' }], status: { status: 'archived' } };
  const next = {
    block: [{ versions: '2.0', expires: '2027-01-31' }, kept],
    allow: [{ filename: 'a-3.zip', reason: 'reviewed' }],
  };
  expect(
    describeEntry({ action: 'override.put', subject: 'a', detail: next }, { document }),
  ).toEqual({
    summary: 'Changed the override of a',
    changes: [
      'Changed block ==2.0 to block 2.0 until 2027-01-31',
      'Added allow a-3.zip (reviewed)',
      'Removed status archived',
    ],
  });
  expect(said('override.put', 'a', next, { document: next })).toMatch(/with no change$/);
  expect(said('override.put', 'a', { block: [kept] }, { document: null })).toBe(
    'Created the override of a | Added block 1.0 (old)',
  );
});

it("gives a list's reason once", () => {
  const changes = ['a', 'b'].map((project) => ({ ...change, project, versions: '1' }));
  expect(said('override.batch', '2 projects', { changes })).toBe(
    'Applied a list to 2 projects | Reason: worm | Added block a 1 | Added block b 1',
  );
});

it('does not call a narrow eviction one of all projects', () => {
  const evicted = (kind) => said('cache.evict', '*', { files: 1, bytes: 5, [kind]: true });
  expect(evicted('damaged')).toBe('Evicted 1 damaged file (5 B)');
  expect(evicted('unattributed')).toBe('Evicted 1 cached file of no known project (5 B)');
});

it('falls back on the raw fields of an action or a detail that it does not know', () => {
  expect(said('hold.lift', 'a', { why: 'safe', n: [1] })).toBe('hold.lift: a | why: safe | n: [1]');
  expect(said('cache.evict', 'a', { files: 'all' })).toBe('cache.evict: a | files: all');
  expect(said('constructor', 'a')).toBe('constructor: a');
});

it('describes any detail at all', () => {
  fc.assert(
    fc.property(fc.constantFrom(...ACTIONS, 'new.action'), fc.jsonValue(), (action, detail) => {
      expect(said(action, 'a', detail)).not.toMatch(/^$|\[object Object\]/);
    }),
  );
});
