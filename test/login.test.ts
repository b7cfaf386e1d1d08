// `wheelgate login`, and the commands around it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { openBrowser } from './support/browser.ts';
import { defer, folder } from './support/cleanup.ts';
import { call } from './support/http.ts';
import { startOidcProvider } from './support/oidc-provider.ts';
import { wheel } from './support/packages.ts';
import { faultsOf } from './support/page-faults.ts';
import { pipInstall } from './support/pip.ts';
import { bareEnvironment, launch, until } from './support/processes.ts';
import { grantsOf, providerOf, redeem, visitor } from './support/sign-in.ts';
import { bearer, cli, MAIN, startProxy } from './support/wheelgate.ts';

const ANALYST = 'staff:analyst@corp.example';

async function start(settings = {}) {
  const oidc = await startOidcProvider({ host: 'localhost' });
  const { server, upstream } = await startProxy([wheel('demo', '1.0'), wheel('demo', '2.0')], {
    identity: { providers: [providerOf(oidc)], grants: grantsOf() },
    auth: { anonymousRead: false },
    ...settings,
  });
  const HOME = folder({ browser: '#!/bin/sh\necho "$1" >> "$HOME/opened"\n', opened: '' });
  const env = { HOME, WHEELGATE_URL: server.url };
  const run = (args, extra = {}) => cli(args, { env: { ...env, ...extra } });
  return { server, upstream, env, run };
}

async function loginByPaste(env, ...flags) {
  const child = spawn(process.execPath, [MAIN, 'login', ...flags], { env: bareEnvironment(env) });
  defer(() => child.kill());
  let printed = '';
  child.stderr.on('data', (text) => {
    printed += text;
  });
  return {
    challenge: await until(() => /challenge=(\S+)\n/.exec(printed)?.[1], 'the address'),
    async paste(text) {
      child.stdin.write(text);
      expect(await once(child, 'close')).toEqual([0, null]);
      return printed;
    },
  };
}

it('logs in through Chromium, and then blocks as that person', async () => {
  const { server, env, run } = await start({ workers: 2 });
  const BROWSER = join(env.HOME, 'browser');
  chmodSync(BROWSER, 0o700);
  const { page, complaints } = await openBrowser();
  const press = (name) => page.getByRole('button', { name }).click();
  const login = async (index) => {
    const command = launch(process.execPath, [MAIN, 'login'], { env: { ...env, BROWSER } });
    const opened = () => readFileSync(join(env.HOME, 'opened'), 'utf8').split('\n')[index];
    await page.goto(await until(opened, 'the browser to be opened'));
    return command;
  };

  const cancelled = await login(0);
  await page.getByLabel('Account').fill('analyst');
  await press('Continue');
  await page.getByRole('button', { name: 'Confirm' }).waitFor();
  expect(await faultsOf(page)).toEqual([]);
  // As in a browser that ignores the Refresh header.
  await page.route(
    '**/console/login',
    async (route) =>
      route.fulfill({
        body: await (await route.fetch({ headers: await route.request().allHeaders() })).body(),
        contentType: 'text/html',
      }),
    { times: 1 },
  );
  await press('Cancel');
  const onward = page.getByRole('link', { name: 'Continue' });
  await onward.waitFor();
  expect(await faultsOf(page)).toEqual([]);
  await onward.click();
  expect(await cancelled.exited).toBe(1);
  expect(cancelled.output.stderr).toContain('cancelled');

  const confirmed = await login(1);
  const port = new URL(page.url()).searchParams.get('port');
  expect((await call(`http://127.0.0.1:${port}/?state=wrong&code=x`)).status).toBe(404);
  await press('Confirm');
  await page.getByText('You are logged in').waitFor();
  expect(await confirmed.exited).toBe(0);
  expect(confirmed.output.stdout).toMatch(/^Logged in as staff:analyst\S+, until \S+:\d\dZ\./);

  await page.goto(`${server.url}/console/login?challenge=${'a'.repeat(43)}`);
  await press('Confirm');
  await page.getByRole('heading', { name: 'Your login code' }).waitFor();
  expect([...(await faultsOf(page)), ...complaints]).toEqual([]);

  expect((await run(['block', 'demo==2.0', '--reason', 'a worm'])).code).toBe(0);
  expect((await server.admin('GET', 'audit')).json.entries[0].by).toBe(ANALYST);
});

it('keeps a pasted login for its server alone, until it expires or is logged out', async () => {
  const { server, upstream, env, run } = await start();
  const person = visitor(server);
  await person.signIn('analyst');
  const command = await loginByPaste({ ...env, SSH_CONNECTION: 'a remote shell' });
  const [another, own] = [
    await person.confirmLogin(),
    await person.confirmLogin(command.challenge),
  ];
  expect(await command.paste(`${another.code}\n ${own.code} \r\n`)).toContain('Paste it again');

  const token = (await run(['token', 'print'])).stdout.trim();
  const index = server.index.replace('//', `//__token__:${token}@`);
  expect((await pipInstall(index, ['demo'])).installed).toEqual(['demo-2.0']);

  const logins = join(env.HOME, '.local/state/wheelgate/logins');
  const [path] = readdirSync(logins).map((name) => join(logins, name));
  expect(statSync(path).mode & 0o777).toBe(0o600);
  expect((await run(['whoami', '--url', `${server.url}/views/x/simple/`])).stdout).toMatch(
    /^staff:analyst.*read,override,audit +all/s,
  );
  const WHEELGATE_TOKEN = await server.token('ci', ['read'], { projects: ['lab-*'] });
  expect((await run(['whoami'], { WHEELGATE_TOKEN })).stdout).toMatch(/^ci\n.*read +lab-\*/s);
  await run(['whoami', '--url', upstream.origin]);
  expect(upstream.requests.at(-1).url).toBe('/whoami');
  expect(upstream.requests.at(-1).headers.authorization).toBeUndefined();

  const saved = readFileSync(path, 'utf8');
  writeFileSync(path, JSON.stringify({ ...JSON.parse(saved), expires: '2020-01-01T00:00:00Z' }));
  expect((await run(['whoami'])).stderr).toMatch(/has expired, so run wheelgate login/);
  expect(await run(['token', 'print'])).toMatchObject({ code: 1, stdout: '' });

  writeFileSync(path, saved);
  expect((await run(['logout'])).stdout).toBe(`Logged out ${ANALYST}.\n`);
  expect(readdirSync(logins)).toEqual([]);
  expect((await server.get('/whoami', bearer(token))).status).toBe(401);
});

it('takes a code once and a confirmation only from its own form, and says when a login has ended', async () => {
  const { server, env, run } = await start();
  const person = visitor(server);
  await person.signIn('developer');

  const { challenge, paste } = await loginByPaste(env, '--no-browser');
  await paste(`${(await person.confirmLogin(challenge)).code}\n`);
  expect(JSON.parse((await run(['whoami', '--json'])).stdout)).toEqual({
    name: 'staff:developer@corp.example',
    provider: 'staff',
    grants: [{ scopes: ['read'], projects: ['demo'] }],
    expires: expect.stringMatching(/:\d\dZ$/),
  });

  const another = await person.confirmLogin();
  const answers = await Promise.all([1, 2, 3].map(() => redeem(server, another)));
  expect(answers.map(({ status }) => status).sort()).toEqual([201, 403, 403]);

  const form = { challenge };
  expect((await person.send('console/login', { form })).status).toBe(403);
  expect((await person.post('console/login', { ...form, port: '80@evil.example' })).status).toBe(
    422,
  );

  await server.admin('POST', 'people/sign-out', { name: 'staff:developer@corp.example' });
  expect((await run(['whoami'])).stderr).toMatch(/has ended, so run wheelgate login/);
  expect((await run(['logout'])).code).toBe(0);
});

it('says so where there is no provider', async () => {
  const { server } = await startProxy([]);
  expect((await server.cli(['login', '--no-browser'])).stderr).toContain('no provider to sign in');
});
