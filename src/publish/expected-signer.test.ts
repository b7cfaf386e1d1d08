import { describe, expect, it } from 'vitest';
import { differenceOf, expectedSignerOf } from './expected-signer.ts';

const ISSUER = 'https://issuer.test';
const difference = (claims, signer) =>
  differenceOf(
    { issuer: ISSUER, identity: '', claims: {}, ...signer },
    expectedSignerOf({ provider: 'ci', issuer: ISSUER, claims }),
  );

describe.each([
  {
    service: 'GitHub',
    host: 'https://github.com',
    file: '/.github/workflows/release.yml',
    claims: {
      repository: 'acme/demo',
      repository_id: '7',
      workflow_ref: 'acme/demo/.github/workflows/release.yml@refs/tags/demo@1',
    },
  },
  {
    service: 'GitLab',
    host: 'https://gitlab.com',
    file: '//.gitlab-ci.yml',
    claims: {
      project_path: 'acme/demo',
      project_id: 7,
      ci_config_ref_uri: 'gitlab.com/acme/demo//.gitlab-ci.yml@refs/tags/v1',
    },
  },
])('a job on $service', ({ host, file, claims }) => {
  const certified = {
    sourceRepositoryUri: `${host}/acme/demo`,
    sourceRepositoryIdentifier: '7',
    buildConfigUri: `${host}/acme/demo${file}@refs/heads/main`,
  };

  it('is the signer of its own workflow, at any ref', () => {
    expect(difference(claims, { claims: certified })).toBeUndefined();
  });

  it('is compared by repository alone if the certificate says no more', () => {
    const { sourceRepositoryUri } = certified;
    expect(difference(claims, { claims: { sourceRepositoryUri } })).toBeUndefined();
  });

  it('is not a signer from another issuer', () => {
    expect(difference(claims, { claims: certified, issuer: `${ISSUER}/x` })).toMatch(/^its issuer/);
  });

  it.each([
    ['repository', { sourceRepositoryUri: `${host}/acme/demo-evil` }],
    ['repository', { sourceRepositoryUri: `${host}/evil/acme/demo` }],
    ['repository', { sourceRepositoryUri: undefined }],
    ['repository id', { sourceRepositoryIdentifier: '8' }],
    ['workflow', { buildConfigUri: `${host}/acme/demo${file}@x.yml@refs/heads/main` }],
  ])('is not a signer with another %s: %j', (what, change) => {
    expect(difference(claims, { claims: { ...certified, ...change } })).toMatch(`its ${what} is`);
  });
});

it.each([
  [{ email: 'analyst@corp.example', email_verified: true }, 'analyst@corp.example', true],
  [{ email: 'analyst@corp.example', email_verified: false }, 'analyst@corp.example', false],
  [{ email: 'analyst@corp.example', email_verified: true }, 'operator@corp.example', false],
  [
    { sub: 'system:serviceaccount:ci:builder' },
    'https://kubernetes.io/namespaces/ci/serviceaccounts/builder',
    true,
  ],
  [{ sub: 'spiffe://corp.example/builder' }, 'spiffe://corp.example/builder', true],
  [{}, 'analyst@corp.example', false],
])('compares %j, which has no repository, with %s', (claims, identity, isSame) => {
  expect(difference(claims, { identity }) === undefined).toBe(isSame);
});
