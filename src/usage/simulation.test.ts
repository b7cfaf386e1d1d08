import { expect, it } from 'vitest';
import { describeClient } from './simulation.ts';

it.each([
  ['true', 'builds (CI, pip)'],
  ['false', 'builds (pip)'],
  ['jenkins', 'builds (jenkins, pip)'],
])('words a client whose ci is %j', (ci, words) => {
  expect(describeClient({ token: 'builds', ci, installer: 'pip', downloads: 1 })).toBe(words);
});
