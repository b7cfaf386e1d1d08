import { expect, it } from 'vitest';
import { planFiles } from './export-project.ts';

const actionFor = (explanation, isUnconfirmed = false) =>
  planFiles(['a-1.zip'], { explanation, isUnconfirmed })[0].action;
const listing = (verdict, rule, reason) => ({
  files: [{ filename: 'a-1.zip', verdict, rule, reason }],
});
const REMOVED = 'removed upstream, as first seen at 2030-01-01T00:00:00Z';

it.each([
  [listing('served'), 'copy'],
  [listing('yanked', 'removed', REMOVED), 'copy'],
  [listing('withheld', 'block'), 'remove'],
  [listing('withheld', 'quarantine', `${REMOVED}, and quarantined there`), 'remove'],
  [listing('withheld', 'upstream', 'blocked'), 'remove'],
  [{ files: [], refusal: { rule: 'deny', reason: 'denied' } }, 'remove'],
  [listing('withheld', 'removed', REMOVED), 'keep'],
  [listing('withheld', 'upstream', REMOVED), 'keep'],
  [{ files: [] }, 'keep'],
  [undefined, 'keep'],
])('given %j, plans to %s the file', (explanation, action) => {
  expect(actionFor(explanation)).toBe(action);
});

it.each([
  ['block', 'remove'],
  ['upstream', 'keep'],
])('on a stale page, with the rule %s, plans to %s the file', (rule, action) => {
  expect(actionFor(listing('withheld', rule), true)).toBe(action);
});
