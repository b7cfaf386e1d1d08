import { expect, it } from 'vitest';
import { readDocument } from '../lib/input/read-document.ts';
import { validate } from '../lib/input/validate.ts';
import { grantSchema, issuesOfGrants } from './grant.ts';
import { warningsOfGrants } from './grant-warnings.ts';

const GRANT = { provider: 'ci', claims: { repository: 'acme/*' }, scopes: ['read'] };

function faultsOf(changes) {
  try {
    validate(grantSchema, { ...GRANT, ...changes }, 'the grant');
    return [];
  } catch (error) {
    return error.faults.map(({ path, message }) => `${path}: ${message}`);
  }
}

it.each([
  {},
  { sub: '*' },
  { sub: '**' },
  { sub: 'repo:*' },
  { sub: 'project_path:*/*:*' },
  { repository: '*/*' },
  { repository: ['acme/*', '*'] },
  { email: '*@*.*' },
  { 'kubernetes.io': { namespace: '*' } },
  { iss: 'https://issuer.example', aud: 'wheelgate' },
  { azp: 'wheelgate', email_verified: true, groups: '*' },
])('refuses the claims %j, which anyone has', (claims) => {
  expect(faultsOf({ claims })).toEqual([expect.stringMatching(/^claims: must name a claim/)]);
});

it.each([
  { sub: 'system:serviceaccount:*' },
  { repository: 'acme/lab', environment: '*', aud: 'wheelgate' },
  { 'kubernetes.io': { serviceaccount: { name: ['a', 'b'] } } },
])('accepts the claims %j', (claims) => {
  expect(faultsOf({ claims })).toEqual([]);
});

it.each([
  ['{}', 'claims: must name a claim'],
  ['{ sub: x, ref: "" }', 'claims.ref: is empty'],
  ['{ sub: x, ref: [] }', 'claims.ref: is empty'],
  ['{ sub: x, realm_access: {} }', 'claims.realm_access: is empty'],
  ['{ sub: x, ref: null }', 'claims.ref: expected a pattern'],
  ['[sub]', 'claims: expected an object'],
])('says what is wrong with the claims %s', (text, fault) => {
  expect(faultsOf({ claims: readDocument(text) })).toEqual([expect.stringContaining(fault)]);
});

it.each([
  [{ claims: { sub: 2 ** 70 } }, 'claims.sub: put this number in quotes'],
  [{ claims: undefined }, 'claims: is required'],
  [{ scopes: ['admin'], projects: ['lab-*'] }, 'projects: an admin could lift'],
  [{ scopes: ['admin'], view: 'cpu' }, 'view: an admin could lift'],
  [{ scopes: ['upload'], view: 'cpu' }, 'view: limits only reading'],
  [{ project: ['lab-*'] }, 'did you mean "projects"'],
])('refuses a grant with %j', (changes, fault) => {
  expect(faultsOf(changes)).toEqual([expect.stringContaining(fault)]);
});

it('keeps the digits of an id that YAML leaves unquoted', () => {
  const claims = readDocument('{ sub: 108234567890123456789, site: 007 }');
  expect(grantSchema.parse({ ...GRANT, claims }).claims).toEqual({
    sub: '108234567890123456789',
    site: '007',
  });
});

// Zod drops this key, which would leave a grant wider than it was written.
it.each(['{"sub": "x", "__proto__": "y"}', 'sub: x\n__proto__: y'])('never reads %j', (text) => {
  expect(() => readDocument(text)).toThrow();
});

it('finds an unknown provider or view', () => {
  const grants = [GRANT, { ...GRANT, provider: 'cj', view: 'cpu' }];
  expect(issuesOfGrants(grants, { provider: ['ci'], view: [] })).toEqual([
    { path: [1, 'provider'], message: 'no provider has this name; did you mean "ci"?' },
    { path: [1, 'view'], message: 'no view has this name' },
  ]);
});

const GITHUB = { issuer: 'https://token.actions.githubusercontent.com' };
const GITLAB = { issuer: 'https://gitlab.com' };
const OTHER = { issuer: 'https://code.corp.example' };

it.each([
  [GITHUB, { ref: 'refs/heads/main' }, true],
  [GITHUB, { environment: 'production' }, true],
  [GITHUB, { repository: 'acme*' }, true],
  [GITHUB, { repository: '*/lab' }, true],
  [GITHUB, { repository: ['acme/*', 'acme-*/*'] }, true],
  [GITHUB, { repository_owner: 'acme*' }, true],
  [GITHUB, { sub: 'repo:acme*' }, true],
  [GITHUB, { sub: 'repository_owner:acme*' }, true],
  [GITHUB, { actor: 'developer' }, true],
  [GITHUB, { job_workflow_ref: 'acme/shared/.github/workflows/build.yml@*' }, true],
  [GITHUB, { repository: 'acme/*' }, false],
  [GITHUB, { repository: '*/lab', repository_owner_id: 4021 }, false],
  [GITHUB, { sub: 'repo:acme/lab:*' }, false],
  [GITHUB, { sub: 'repository_owner_id:4021:*' }, false],
  [GITLAB, { user_login: 'developer' }, true],
  [GITLAB, { namespace_path: 'acme*' }, true],
  [GITLAB, { ci_config_ref_uri: 'gitlab.com/*' }, true],
  [GITLAB, { namespace_path: ['acme', 'acme/*'] }, false],
  [GITLAB, { sub: 'project_path:acme/*' }, false],
  [{ ...GITLAB, clientId: 'wheelgate' }, { groups_direct: 'acme/security' }, false],
  [{ issuer: 'https://code.corp.example/_services/token' }, { environment: 'x' }, true],
  [OTHER, { ref_protected: true }, true],
  [OTHER, { groups: 'security' }, false],
])('on %j, warns of %j: %s', (provider, claims, warns) => {
  const settings = { providers: [{ name: 'ci', ...provider }], grants: [{ ...GRANT, claims }] };
  expect(warningsOfGrants(settings)).toEqual(
    warns ? [expect.stringContaining('identity.grants[0] does not say whose')] : [],
  );
});
