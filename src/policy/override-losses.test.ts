import { expect, it } from 'vitest';
import { NOW, problem } from '../../test/support/model.ts';
import { documentBefore, withEntry, withStatus } from './edit-override.ts';
import { lossesBetween } from './override-losses.ts';

const [PAST, SOON, LATER] = ['2020-01-01', '2027-01-01', '2028-01-01'];
const block = (rest = {}) => ({ block: [{ versions: '==1.0', ...rest }] });
const status = (name, expires = undefined) => ({ status: { status: name, expires } });

it.each([
  [block({ reason: 'bad' }), undefined, ['block ==1.0 (bad)']],
  [block(), { yank: block().block }, ['block ==1.0']],
  [
    block(),
    block({ expires: SOON }),
    ['block ==1.0: it held permanently, and now holds until 2027-01-01'],
  ],
  [block({ expires: SOON }), block({ expires: LATER }), []],
  [block({ reason: 'old' }), block({ versions: '1.0', reason: 'new' }), []],
  [block({ expires: PAST }), {}, []],
  [undefined, block(), []],
  [{ allow: [{ filename: 'a.zip' }] }, {}, ['allow a.zip']],
  [status('quarantined'), {}, ['status quarantined']],
  [status('quarantined'), status('archived'), [expect.stringContaining('now archived')]],
  [status('archived'), status('quarantined', SOON), [expect.stringContaining('held permanently')]],
  [status('archived'), status('quarantined'), []],
  [{ fields: { _a: [1], _b: 2 } }, { fields: { _a: [1], _b: 3 } }, ['field _b = 2']],
  [{ sources: ['a', 'b'], tracks: ['t'] }, { sources: ['b', 'c'] }, ['sources a', 'tracks t']],
])('from %j to %j loses %j', (before, after, expected) => {
  expect(lossesBetween(before, after, NOW).map(({ text }) => text)).toEqual(expected);
});

it.each(['block', 'yank'])('keeps a permanent %s beside a temporary one', (list) => {
  const [permanent, temporary] = [{ versions: '1.0' }, { versions: '==1.0', expires: SOON }];
  expect(withEntry({ [list]: [permanent] }, list, temporary)[list]).toEqual([permanent, temporary]);
});

it('shortens an allow', () => {
  const temporary = { versions: '1.0', expires: SOON };
  expect(withEntry({ allow: [{ versions: '1.0' }] }, 'allow', temporary).allow).toEqual([
    temporary,
  ]);
});

it('keeps the reason of an entry that is extended without one', () => {
  const document = block({ reason: 'bad', expires: SOON });
  expect(withEntry(document, 'block', { versions: '==1.0' })).toEqual(block({ reason: 'bad' }));
});

it('refuses to give a permanent status an end', () => {
  expect(() => withStatus(status('quarantined'), status('quarantined', SOON).status)).toThrow(
    problem('conflict', 'already quarantined permanently'),
  );
});

it('does not take a pruned history to mean that there was no override', () => {
  const history = [{ revision: 7, document: block(), earlierPruned: true }];
  expect(() => documentBefore(history, 7)).toThrow(problem('missing', 'has been pruned'));
});
