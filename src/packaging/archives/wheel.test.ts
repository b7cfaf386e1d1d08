import { expect, it } from 'vitest';
import { inMemory, problem } from '../../../test/support/model.ts';
import { zip } from '../../../test/support/packages.ts';
import { MIB } from '../../lib/units.ts';
import { wheelMetadata } from './wheel.ts';

const OWN = 'My_Lib-1.0.dist-info/METADATA';
const OTHER = 'other-1.0.dist-info/METADATA';
const read = (members) => wheelMetadata(inMemory(zip(members)), 'my-lib');
/** Each member's content is its name. */
const readAmong = (names) => read(Object.fromEntries(names.map((name) => [name, name])));

it.each([
  [[OTHER, OWN], OWN],
  [[OTHER, 'my-lib-1.0.dist-info/METADATA'], 'my-lib-1.0.dist-info/METADATA'],
  [['a.py', OTHER], OTHER],
])('among %j, reads %s', async (names, expected) => {
  expect(String(await readAmong(names))).toBe(expected);
});

it.each([
  [[`vendor/${OWN}`, `${OWN}.bak`], 'has no'],
  [[OWN, 'my_lib-2.0.dist-info/METADATA'], 'has several'],
  [[OTHER, 'third-1.0.dist-info/METADATA'], 'has several'],
])('refuses %j', async (names, why) => {
  await expect(readAmong(names)).rejects.toEqual(problem('invalid', why));
});

it('refuses METADATA of more than 16 MiB', async () => {
  await expect(read({ [OWN]: Buffer.alloc(16 * MIB + 1) })).rejects.toEqual(
    problem('invalid', 'larger than'),
  );
});

it('reads the last of two members with the same name, as pip does', async () => {
  const twin = OWN.replace('DATA', 'TWIN');
  const bytes = zip({ [OWN]: 'first', [twin]: 'last' }).toString('latin1');
  const wheel = inMemory(Buffer.from(bytes.replaceAll(twin, OWN), 'latin1'));
  expect(String(await wheelMetadata(wheel, 'my-lib'))).toBe('last');
});
