import { expect, it } from 'vitest';
import { boundViewsOf, requireScope, requireSome } from './permissions.ts';

const identity = (...grants) => ({ name: 'github:acme/lab', grants, identity: {} });
const read = (view) => ({ scopes: ['read'], view });

it.each([
  [[], undefined],
  [[{ scopes: ['upload'] }], undefined],
  [[read('cpu'), { scopes: ['upload'] }], ['cpu']],
  [
    [read('cpu'), read('gpu'), read('cpu')],
    ['cpu', 'gpu'],
  ],
  [[read('cpu'), read(undefined)], undefined],
  [[read('cpu'), { scopes: ['admin'] }], undefined],
])('binds an identity with %j to the views %j', (grants, views) => {
  expect(boundViewsOf(identity(...grants))).toEqual(views);
});

it('binds a static token to its view even without the read scope', () => {
  expect(boundViewsOf({ name: 'ci', grants: [{ scopes: ['upload'], view: 'cpu' }] })).toEqual([
    'cpu',
  ]);
});

it.each([
  [identity(), 'read', 'the identity github:acme/lab is verified, but no grant matches it'],
  [identity(read('cpu')), 'upload', 'the identity github:acme/lab lacks the upload scope'],
  [identity(read('cpu'), read('gpu')), 'read', 'may read only under /views/cpu/ or /views/gpu/'],
  [{ ...identity({ scopes: ['upload'] }), isMinted: true }, 'read', 'can only upload'],
  [{ name: 'ci', grants: [read(undefined)] }, 'audit', 'the token ci lacks the audit scope'],
])('says whom it refuses, and why (%#)', (principal, scope, message) => {
  expect(() => requireScope(principal, scope, 'demo')).toThrow(message);
  expect(() => requireSome(principal, scope)).toThrow(message);
});
