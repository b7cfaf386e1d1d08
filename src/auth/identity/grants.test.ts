import fc from 'fast-check';
import { expect, it } from 'vitest';
import { githubClaims, gitlabClaims, kubernetesClaims } from '../../../test/support/claims.ts';
import { grantSchema } from '../../config/grant.ts';
import { coverageOf, permits, permitsSome, SCOPES } from '../permissions.ts';
import { compileGrants } from './grants.ts';

const principalOf = (grants, provider, claims) =>
  compileGrants({ providers: [], grants: grants.map((one) => grantSchema.parse(one)) })({
    provider,
    issuer: 'https://issuer.example',
    claims,
  });

/** Each grant has a view of its own, by which the test knows it. */
const GRANTS = [
  ['org', 'github', { repository: 'acme/*' }],
  ['tags', 'github', { repository: 'acme/lab', ref: 'refs/tags/*' }],
  ['deploys', 'github', { repository_owner_id: 4021, environment: ['staging', 'production'] }],
  ['group', 'gitlab', { project_path: 'acme/*' }],
  ['protected', 'gitlab', { namespace_path: 'acme', ref_protected: true, ref_path: 'refs/tags/*' }],
  ['namespace', 'cluster', { sub: 'system:serviceaccount:ci:*' }],
  [
    'builder',
    'cluster',
    { 'kubernetes.io': { namespace: 'ci', 'serviceaccount.name': 'builder' } },
  ],
].map(([view, provider, claims]) => ({ provider, claims, scopes: ['read'], view }));

const TAG = { ref: 'refs/tags/lab/v1' };
const PROTECTED = { ref: 'v1', ref_protected: 'true' };

it.each([
  ['github', githubClaims('acme/lab'), ['org']],
  ['github', githubClaims('acme/lab', TAG), ['org', 'tags']],
  ['github', githubClaims('acme/lab2', TAG), ['org']],
  ['github', githubClaims('acme/lab', { ref: 'refs/heads/refs/tags/v1' }), ['org']],
  ['github', githubClaims('acme/web', { environment: 'production' }), ['org', 'deploys']],
  ['github', githubClaims('acme-evil/x', TAG), []],
  ['github', githubClaims('evil/acme', { environment: 'staging', repository_owner_id: '1' }), []],
  ['gitlab', gitlabClaims('acme/lab'), ['group']],
  ['gitlab', gitlabClaims('acme/lab', { ...PROTECTED, ref_type: 'tag' }), ['group', 'protected']],
  ['gitlab', gitlabClaims('acme/lab', PROTECTED), ['group']],
  ['gitlab', gitlabClaims('acme/lab', { ref: 'v1', ref_type: 'tag' }), ['group']],
  ['gitlab', gitlabClaims('acme/ml/lab', { ...PROTECTED, ref_type: 'tag' }), ['group']],
  ['gitlab', gitlabClaims('evil/acme/lab'), []],
  ['gitlab', githubClaims('acme/lab'), []],
  ['cluster', kubernetesClaims('ci', 'builder'), ['namespace', 'builder']],
  ['cluster', kubernetesClaims('ci', 'default'), ['namespace']],
  ['cluster', kubernetesClaims('ci-test', 'builder'), []],
])('gives a token of %s exactly its grants (%#)', (provider, claims, expected) => {
  expect(principalOf(GRANTS, provider, claims).grants.map(({ view }) => view)).toEqual(expected);
});

const ADDRESS = { email: 'analyst@corp.example' };

it.each([
  [{ team: 'a.c' }, { team: 'abc' }, false],
  [{ team: 'acme' }, { team: 'Acme' }, false],
  [{ team: 'acme' }, { Team: 'acme' }, false],
  [{ team: 'acme' }, { team: 'acme\n' }, false],
  [{ team: 'acme' }, { team: '*' }, false],
  [{ groups: 'security' }, { groups: ['staff', 'security'] }, true],
  [{ groups: 'security' }, { groups: ['security-interns'] }, false],
  [{ groups: 'security' }, { groups: [['security']] }, false],
  [{ groups: 'a,b' }, { groups: ['a', 'b'] }, false],
  [{ groups: ['a', 'b'] }, { groups: ['b', 'c'] }, true],
  [{ flag: 'true' }, { flag: true }, true],
  [{ flag: true }, { flag: 1 }, false],
  [{ flag: false }, { flag: false }, true],
  [{ flag: false }, {}, false],
  [{ id: '0' }, { id: 0 }, true],
  [{ id: '9007199254740992' }, JSON.parse('{"id": 9007199254740993}'), false],
  ...[undefined, null, '', [], {}].map((b) => [{ a: 'x', b: '*' }, { a: 'x', b }, false]),
  [{ a: 'x', b: '*' }, { a: 'x', b: 'y' }, true],
  [{ 'realm_access.roles': 'ops' }, { realm_access: { roles: ['ops'] } }, true],
  [{ realm_access: { roles: 'ops' } }, { realm_access: { roles: ['ops'] } }, true],
  [{ realm_access: { roles: 'ops' } }, { roles: ['ops'] }, false],
  [{ 'kubernetes.io.namespace': 'ci' }, kubernetesClaims('ci', 'x'), true],
  [{ 'https://corp.example/roles': 'ops' }, { 'https://corp.example/roles': ['ops'] }, true],
  [{ 'constructor.name': 'Object' }, {}, false],
  [{ 'groups.length': 1 }, { groups: ['a'] }, false],
  [{ team: 'ops' }, Object.create({ team: 'ops' }), false],
  [{ team: 'ops' }, JSON.parse('{"__proto__": {"team": "ops"}}'), false],
  [{ email: '*@corp.example' }, { ...ADDRESS, email_verified: true }, true],
  [{ email: '*@corp.example' }, { ...ADDRESS, email_verified: 'true' }, true],
  [{ email: '*@corp.example' }, { ...ADDRESS, email_verified: 'false' }, false],
  [{ email: '*@corp.example' }, ADDRESS, false],
])('compares %j with %j: %s', (wanted, claims, matches) => {
  const grant = { provider: 'staff', claims: wanted, scopes: ['read'] };
  expect(principalOf([grant], 'staff', claims).grants).toHaveLength(Number(matches));
});

it('lets a principal do what one single grant allows, and nothing else', () => {
  const some = (values) => fc.subarray(values, { minLength: 1 });
  const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
  const [projects, views] = [
    ['one', 'two', 'three'],
    ['cpu', 'gpu'],
  ];
  const grant = fc
    .record({
      provider: fc.constantFrom('staff', 'staff', 'staff', 'other'),
      claims: fc.record({ groups: some(['a', 'b']), site: some(['x', 'y']) }),
      scopes: some([...SCOPES]),
      projects: optional(some(projects)),
      view: optional(fc.constantFrom(...views)),
    })
    .filter((one) => grantSchema.safeParse(one).success);
  const token = fc.record({ groups: fc.subarray(['a', 'b']), site: fc.constantFrom('x', 'y') });

  fc.assert(
    fc.property(fc.array(grant, { maxLength: 6 }), token, (grants, claims) => {
      const principal = principalOf(grants, 'staff', claims);
      const allows = (scope, project, view) =>
        grants.some(
          (one) =>
            one.provider === 'staff' &&
            one.claims.site.includes(claims.site) &&
            one.claims.groups.some((group) => claims.groups.includes(group)) &&
            (one.scopes.includes(scope) || one.scopes.includes('admin')) &&
            (!one.projects || one.projects.includes(project)) &&
            (scope !== 'read' || !one.view || one.view === view),
        );
      for (const scope of SCOPES) {
        for (const view of [undefined, ...views]) {
          const expected = projects.filter((project) => allows(scope, project, view));
          const covers = coverageOf(principal, scope, view);
          expect({
            permitted: projects.filter((project) => permits(principal, scope, project, view)),
            covered: covers ? projects.filter(covers) : projects,
            all: permits(principal, scope, undefined, view),
            some: permitsSome(principal, scope, view),
          }).toEqual({
            permitted: expected,
            covered: expected,
            all: allows(scope, undefined, view),
            some: expected.length > 0,
          });
        }
      }
    }),
  );
});
