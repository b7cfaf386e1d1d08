import fc from 'fast-check';
import { expect, it } from 'vitest';
import { describeChange, planReload, policyInForce } from './changes.ts';
import { configSchema } from './schema.ts';

const A = { name: 'a', url: 'http://127.0.0.1:1/simple/' };
const B = { name: 'b', url: 'http://127.0.0.1:2/simple/' };
const configOf = (settings) => ({
  ...configSchema.parse({ sources: [A], ...settings }),
  dataDir: '/d',
});
const wordsFor = (before, after) =>
  planReload(configOf(before), configOf(after)).changes.map(describeChange);

it.each([
  [{}, {}, []],
  [{ policy: { cooldown: '72h' } }, { policy: { cooldown: '3d' } }, []],
  [{ policy: { cooldown: '3d' } }, { policy: { cooldown: '7d' } }, ['policy.cooldown: 3d -> 7d']],
  [{ policy: { cooldown: '3d' } }, {}, ['policy.cooldown removed (was 3d)']],
  [{ sources: [A, B] }, { sources: [B, A] }, ['sources (order): ["a","b"] -> ["b","a"]']],
  [
    { sources: [{ ...A, auth: { token: 'one' } }] },
    { sources: [{ ...A, auth: { token: 'two' } }] },
    ['sources.a.auth.token changed'],
  ],
])('describes the change from %j to %j', (before, after, words) => {
  expect(wordsFor(before, after)).toEqual(words);
});

it('keeps the running value of a key that needs a restart', () => {
  const { config, changes, needsRestart } = planReload(configOf({}), configOf({ workers: 4 }));
  expect([config.workers, changes, needsRestart]).toEqual([1, [], ['workers']]);
});

it.each([
  [{}, { auth: { anonymousRead: false } }, ['auth.anonymousRead']],
  [{ auth: { anonymousRead: false } }, {}, []],
  [{}, { auth: { adminToken: 'new' } }, ['auth.adminToken']],
  [{}, { offline: true }, ['offline']],
  [{ offline: true }, {}, []],
  [{ listen: ':8708' }, {}, ['listen.host']],
  [{}, { tls: { certFile: 'c', keyFile: 'k' } }, ['tls']],
  [{}, { listen: ':9000' }, []],
  [{}, { overridesDir: '/overrides' }, ['overridesDir']],
  [{}, { hosted: { dir: '/uploads' }, usage: { detail: 'off' } }, []],
  [{}, { limits: { fileSize: '1MB' } }, ['limits.fileSize']],
  [{ limits: { fileSize: '1MB' } }, { workers: 2, log: { level: 'warn' } }, []],
])('from %j to %j, %j cannot wait for a restart', (before, after, keys) => {
  expect(planReload(configOf(before), configOf(after)).cannotWait).toEqual(keys);
});

it('shows no secret, wherever the settings hold it', () => {
  const secret = 'c2VjcmV0c2VjcmV0c2VjcmV0c2VjcmV0';
  const url = fc.constantFrom(
    ...[`${secret}@h.test/`, `u:${secret}@h.test/`, `h.test/${secret}/`, `h.test/?k=${secret}`].map(
      (rest) => `https://${rest}`,
    ),
  );
  const auth = fc.constantFrom(
    undefined,
    { token: secret },
    { username: secret, password: secret },
  );
  const settings = fc.record(
    {
      sources: fc.array(fc.record({ name: fc.constantFrom('a', 'b'), url, auth }), {
        maxLength: 1,
      }),
      webhooks: fc.array(fc.record({ url, secret: fc.constant(`whsec_${secret}`) }), {
        maxLength: 1,
      }),
      policy: fc.record({ advisories: fc.record({ from: url }) }),
      auth: fc.constant({ adminToken: secret }),
    },
    { requiredKeys: [] },
  );
  fc.assert(
    fc.property(settings, settings, (before, after) => {
      const { changes, needsRestart } = planReload(configOf(before), configOf(after));
      const shown = [changes, needsRestart, policyInForce(configOf(after))];
      expect(JSON.stringify(shown)).not.toContain(secret);
    }),
  );
});

it('shows the ages of fixes and projects as durations', () => {
  const next = configSchema.parse({ policy: { cooldownFixes: '1d', minProjectAge: '30d' } });
  expect(planReload(configSchema.parse({}), next).changes).toEqual([
    { key: 'policy.cooldownFixes', to: '1d' },
    { key: 'policy.minProjectAge', to: '30d' },
  ]);
});

it('names the webhook that was removed, and none that only moved', () => {
  const { changes } = planReload(configOf({ webhooks: [A, B] }), configOf({ webhooks: [B] }));
  expect(changes.map(({ key, to }) => [key, to])).toEqual([['webhooks.a', undefined]]);
});
