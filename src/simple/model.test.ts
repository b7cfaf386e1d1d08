import { expect, it } from 'vitest';
import { moreSevere } from './model.ts';

const status = (name, reason = undefined) => ({ status: name, reason });

it.each([
  [status('active'), undefined, 'earlier'],
  [undefined, status('active'), 'later'],
  [status('deprecated', 'a'), status('archived'), 'later'],
  [status('quarantined'), status('archived', 'b'), 'earlier'],
  [status('archived', 'a'), status('archived', 'b'), 'later'],
  [status('archived', 'a'), status('archived'), 'earlier'],
])('of %j and %j, takes the %s', (earlier, later, winner) => {
  expect(moreSevere(earlier, later)).toBe({ earlier, later }[winner]);
});
