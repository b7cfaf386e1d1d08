import { expect, it } from 'vitest';
import { isProblem } from '../lib/problem.ts';
import { compileOverride } from '../policy/override.ts';
import { reroutingCheck } from './rerouting.ts';
import { Routing } from './routing.ts';

const routing = new Routing([
  { name: 'hosted', claims: ['lab-*'], extends: (name) => ['lab-x', 'patched'].includes(name) },
  { name: 'vendor', claims: ['acme-*', 'lab-*'] },
  { name: 'internal' },
  { name: 'public' },
]);
const from = (...sources) => ({ sources });
const tracks = { tracks: ['https://owner.test/simple/x/'] };

function isAllowed(scope, project, before, after) {
  const check = reroutingCheck(routing, { name: 'ops', grants: [{ scopes: [scope] }] }, project);
  try {
    check(compileOverride([before]), compileOverride([after]));
    return true;
  } catch (error) {
    if (isProblem(error, 'forbidden')) return false;
    throw error;
  }
}

const REROUTINGS = [
  ['lab-new', {}, from('public')],
  ['lab-x', {}, from('vendor')],
  ['acme-x', {}, from('vendor', 'public')],
  ['acme-x', from('vendor', 'public'), from('public')],
  ['acme-x', {}, tracks],
  ['acme-x', {}, { 'alternate-locations': tracks.tracks }],
  ['patched', {}, from('public')],
  ['patched', {}, from('hosted', 'public')],
  ['patched', {}, tracks],
  ['demo', from('internal'), {}],
  ['demo', from('internal'), from('public')],
  ['demo', from('unconfigured'), {}],
  ['demo', from('internal'), { ...from('internal'), ...tracks }],
];

it.each(REROUTINGS)('refuses an override token %s from %j to %j', (project, before, after) => {
  expect(isAllowed('override', project, before, after)).toBe(false);
});

it.each(REROUTINGS)('allows an admin %s from %j to %j', (project, before, after) => {
  expect(isAllowed('admin', project, before, after)).toBe(true);
});

it.each([
  ['demo', {}, from('internal')],
  ['demo', {}, from('internal', 'public')],
  ['demo', from('internal', 'public'), from('internal')],
  ['demo', {}, tracks],
  ['lab-x', {}, from('hosted')],
  ['patched', {}, from('hosted')],
  ['patched', tracks, { ...tracks, block: [{ versions: '1' }] }],
  ['acme-x', from('vendor'), {}],
  ['acme-x', from('public'), { ...from('public'), block: [{ versions: '1' }] }],
])('allows an override token %s from %j to %j', (project, before, after) => {
  expect(isAllowed('override', project, before, after)).toBe(true);
});
