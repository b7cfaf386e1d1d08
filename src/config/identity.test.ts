import { join } from 'node:path';
import { expect, it } from 'vitest';
import { folder } from '../../test/support/cleanup.ts';
import { messageOf } from '../lib/problem.ts';
import { loadConfig } from './load.ts';

const CI = 'name: ci, issuer: "https://ci.example", audience: wheelgate';

function load(providers, grant = '') {
  const grants = grant && `{ provider: ci, scopes: [read], ${grant} }`;
  const text = `identity: { providers: [{ ${providers} }], grants: [${grants}] }`;
  try {
    return loadConfig({ config: join(folder({ 'c.yaml': text }), 'c.yaml') }, {}).identity;
  } catch (error) {
    return messageOf(error);
  }
}

it.each([
  ['name: ci, issuer: "http://ci.example", audience: a', 'must be https://'],
  ['name: ci, issuer: "http://127.0.0.1.ci.example", audience: a', 'must be https://'],
  ['name: ci, issuer: ci.example, audience: a', 'expected an http:// or https:// URL'],
  ['name: ci, issuer: "https://ci.example?x", audience: a', 'cannot have a query'],
  ['name: ci, issuer: "https://ci.example"', 'needs an audience'],
  [`${CI}, clientSecret: x`, 'clientSecret: needs a clientId'],
  [`${CI}, clientId: wheelgate`, 'audience: must differ from clientId'],
  [`${CI}, jwksFile: null`, 'jwksFile: expected text'],
  [`${CI} }, { ${CI}`, 'providers[1].name: is used twice'],
  [`${CI} }, { ${CI.replace('ci', 'cd')}`, 'providers[1].audience: must differ'],
])('refuses the provider { %s }', (provider, message) => {
  expect(load(provider)).toContain(message);
});

it.each([
  ['claims: { sub: a, ref: null }', 'grants[0].claims.ref'],
  ['claims: { sub: a, kubernetes.io: { namespace: null, pod: a } }', 'namespace'],
  ['claims: { sub: a }, projects: null', 'grants[0].projects'],
  ['claims: { sub: a }, view: null', 'grants[0].view'],
])('refuses %s, which would widen a grant if it were dropped', (grant, path) => {
  expect(load(CI, grant)).toContain(path);
});

it('does not take a claim for a path', () => {
  expect(load(CI, 'claims: { workflowFile: a.yml }').grants[0].claims).toEqual({
    workflowFile: 'a.yml',
  });
});
