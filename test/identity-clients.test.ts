// Real clients whose only credential is an identity token from a real OpenID provider.
import { expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { nonEmpty } from './support/conditional.ts';
import { startOidcProvider } from './support/oidc-provider.ts';
import { wheel } from './support/packages.ts';
import { pipInstall, pythonsByPip } from './support/pip.ts';
import { run } from './support/processes.ts';
import { startProxy } from './support/wheelgate.ts';

const lab = wheel('lab-x', '1.0', { requires: ['six'] });
const RELEASES = [wheel('six', '1.0'), wheel('left-pad', '1.0')];

const grant = (claims, scopes, limits = {}) => ({ provider: 'ci', claims, scopes, ...limits });

async function startServer() {
  const provider = await startOidcProvider();
  const { server } = await startProxy(RELEASES, {
    auth: { anonymousRead: false },
    hosted: { projects: ['lab-*'] },
    views: { shipping: { deny: ['left-pad'] } },
    identity: {
      providers: [{ name: 'ci', issuer: provider.issuer, audience: 'wheelgate' }],
      grants: [
        grant({ repository: 'acme/lab' }, ['read']),
        grant({ repository: 'acme/lab', ref: 'refs/tags/*' }, ['upload'], { projects: ['lab-x'] }),
        grant({ repository: 'acme/shop' }, ['read'], { view: 'shipping' }),
        grant({ repository: 'acme/policy' }, ['read', 'override', 'audit']),
      ],
    },
  });
  const tokenOf = (repository, claims = {}) =>
    provider.jwt({ sub: `repo:${repository}`, repository, ref: 'refs/heads/main', ...claims });
  const indexWith = (token, view = '') =>
    `${server.url.replace('//', `//ci:${token}@`)}${view}/simple/`;
  return { server, tokenOf, indexWith };
}

it('every pip installs with a long token as its password, in the URL or in netrc', async () => {
  const { server, tokenOf, indexWith } = await startServer();
  // Five times the size of GitHub's, as with a long list of groups.
  const token = await tokenOf('acme/lab', { groups: Array(300).fill('engineering-team') });
  const env = { HOME: folder({ '.netrc': `machine 127.0.0.1 login ci password ${token}\n` }) };
  expect(token.length).toBeGreaterThan(8000);
  for (const { version, python } of nonEmpty(pythonsByPip())) {
    const results = await Promise.all([
      pipInstall(indexWith(token), ['six'], { python }),
      pipInstall(server.index, ['six'], { python, env }),
    ]);
    expect(results, version).toMatchObject([
      { installed: ['six-1.0'] },
      { installed: ['six-1.0'] },
    ]);
  }
  const { rows } = (await server.admin('GET', 'usage/six')).json;
  expect([...new Set(rows.map((row) => row.token))]).toEqual(['ci:acme/lab']);
  expect(server.output.stderr).not.toContain(token.split('.')[2]);
});

it('twine uploads from a tag and not from a branch, and pip installs the result', async () => {
  const { server, tokenOf, indexWith } = await startServer();
  const foreign = wheel('lab-y', '1.0');
  const cwd = folder({ [lab.filename]: lab.bytes, [foreign.filename]: foreign.bytes });
  const twine = (token, { filename }) =>
    run(
      'twine',
      ['upload', '--non-interactive', '--repository-url', `${server.url}/legacy/`, filename],
      {
        cwd,
        env: { TWINE_USERNAME: '__token__', TWINE_PASSWORD: token, COLUMNS: '300' },
      },
    );
  const [branch, tag] = [
    await tokenOf('acme/lab'),
    await tokenOf('acme/lab', { ref: 'refs/tags/v1' }),
  ];
  const refused = { code: 1, text: expect.stringMatching(/ci:acme\/lab lacks the upload scope/) };
  expect(await twine(branch, lab)).toMatchObject(refused);
  expect(await twine(tag, foreign)).toMatchObject(refused);
  expect(await twine(tag, lab)).toMatchObject({ code: 0 });
  expect((await pipInstall(indexWith(branch), ['lab-x'])).installed).toEqual([
    'lab_x-1.0',
    'six-1.0',
  ]);
  expect((await server.admin('GET', 'audit')).text).toContain('ci:acme/lab');
});

it("pip is held to its grant's view, and with -vv shows why it is refused", async () => {
  const { tokenOf, indexWith } = await startServer();
  const shop = await tokenOf('acme/shop');
  const shipping = indexWith(shop, '/views/shipping');
  expect((await pipInstall(shipping, ['six'])).installed).toEqual(['six-1.0']);

  const refusals = [
    [shipping, /No matching distribution/],
    [indexWith(shop), /403 Client Error: .*only under \/views\/shipping\//],
    [indexWith(await tokenOf('acme/lab', { aud: 'pypi' })), /401 Client Error: .*audience/],
    [
      indexWith(await tokenOf('acme/lab', { iat: 1, nbf: 1, exp: 2 })),
      /401 Client Error: .*expired/,
    ],
    [indexWith(await tokenOf('acme-evil/lab')), /40[13] Client Error: .*grant/],
  ];
  for (const [index, reason] of refusals) {
    const result = await pipInstall(index, ['--no-input', '-vv', 'left-pad']);
    expect(result).toMatchObject({ code: 1, installed: [], text: expect.stringMatching(reason) });
    expect(result.text).not.toContain('acme/policy');
  }
});

it('wheelgate commands work with the token in WHEELGATE_TOKEN, under its name', async () => {
  const { server, tokenOf } = await startServer();
  const as = (token, ...args) => server.cli(args, { env: { WHEELGATE_TOKEN: token } });
  const block = ['block', 'six==1.0', '--reason', 'compromised'];
  const policy = await tokenOf('acme/policy');
  expect((await as(await tokenOf('acme/lab'), ...block)).stderr).toContain(
    'lacks the override scope',
  );
  expect((await as(await tokenOf('acme/policy', { aud: 'pypi' }), ...block)).stderr).toContain(
    'audience',
  );
  expect(await as(policy, ...block)).toMatchObject({ code: 0 });
  expect((await as(policy, 'why', 'six==1.0')).text).toContain('compromised');
  expect((await server.admin('GET', 'audit')).text).toContain('ci:acme/policy');
});
