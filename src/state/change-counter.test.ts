import { expect, it } from 'vitest';
import { ChangeCounter } from './change-counter.ts';

it('changes the version of the changed key alone', () => {
  const counter = new ChangeCounter();
  const before = { a: counter.versionOf('a'), b: counter.versionOf('b') };
  counter.changed('a');
  expect(counter.versionOf('a')).not.toBe(before.a);
  expect(counter.versionOf('b')).toBe(before.b);
});

it('never returns to an earlier version, even when it forgets keys to bound its memory', () => {
  const counter = new ChangeCounter();
  const versions = [counter.versionOf('a')];
  counter.changed('a');
  versions.push(counter.versionOf('a'));
  for (let key = 0; key < 60_000; key++) counter.changed(String(key));
  versions.push(counter.versionOf('a'));
  counter.allChanged();
  versions.push(counter.versionOf('a'));
  expect(new Set(versions).size).toBe(4);
});
