import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Webhook } from 'standardwebhooks';
import { expect, it } from 'vitest';
import { openBrowser, signIn } from './support/browser.ts';
import { latch } from './support/http.ts';
import { startTunnelProxy } from './support/network.ts';
import { wheel } from './support/packages.ts';
import { run } from './support/processes.ts';
import { startReceiver } from './support/receiver.ts';
import { makeCertificates, startRedis } from './support/services.ts';
import { startUpstream } from './support/upstream.ts';
import { ADMIN_TOKEN, ROOT, startProxy, startWheelgate } from './support/wheelgate.ts';

const demo = wheel('demo', '1.0');
const BLOCK = { block: [{ versions: '*' }] };
const events = ['override.changed'];

const reload = (server, changes) => {
  writeFileSync(server.configPath, JSON.stringify({ ...server.config, ...changes }));
  return server.admin('POST', 'reload');
};
const listOf = async (server) => (await server.admin('GET', 'webhooks')).json;
const projectsAt = (receiver) =>
  receiver.of('override.changed').flatMap(({ projects }) => projects);
const untilSent = (server) =>
  expect.poll(async () => (await listOf(server)).webhooks[0].waiting).toBe(0);
const refusing =
  (status, headers = {}) =>
  (response) =>
    response.writeHead(status, headers).end();

/** Prints the verdicts of the manual's Python on the request, and on a changed body. */
async function verifyAsTheManualDoes(secret, { headers, raw }) {
  const manual = readFileSync(join(ROOT, 'docs/webhooks.md'), 'utf8');
  const script = `${/```python\n(.*?)```/s.exec(manual)[1]}
import json, sys
secret, headers, raw = json.loads(sys.argv[1])
print(verify(secret, headers, raw.encode()), verify(secret, headers, raw.encode() + b" "))`;
  return (await run('python3', ['-c', script, JSON.stringify([secret, headers, raw])])).text;
}

it('retries under one id when Retry-After allows, while another endpoint hangs', async () => {
  const [hanging, busy] = [await startReceiver(), await startReceiver()];
  hanging.answer = () => undefined;
  busy.answer = (response) => {
    busy.answer = undefined;
    refusing(429, { 'retry-after': '2' })(response);
  };
  const { server } = await startProxy([demo], {
    webhooks: [
      { url: hanging.url, timeout: '10m' },
      { url: busy.url, secret: 'plain text' },
    ],
  });
  await server.override('a', BLOCK);
  await server.override('b', BLOCK);
  await busy.waitFor('override.changed', 2);

  const [first, second] = busy.requests.map(({ headers }) => headers);
  expect(projectsAt(busy)).toEqual(['a', 'b']);
  expect(second['webhook-id']).toBe(first['webhook-id']);
  expect(second['webhook-timestamp'] - first['webhook-timestamp']).toBeGreaterThanOrEqual(2);
  const verifier = new Webhook('plain text', { format: 'raw' });
  for (const { raw, headers } of busy.requests) expect(verifier.verify(raw, headers)).toBeTruthy();
  expect(await verifyAsTheManualDoes('plain text', busy.requests[1])).toBe('True False\n');
  expect(hanging.requests).toHaveLength(1);
  expect(await server.stop()).toBe(0);
});

it('survives kill -9, during an attempt and straight after a commit', async () => {
  const receiver = await startReceiver();
  receiver.answer = () => undefined;
  const { server } = await startProxy([demo], { webhooks: [{ url: receiver.url, events }] });
  await server.override('a', BLOCK);
  await expect.poll(() => receiver.requests).toHaveLength(1);
  await server.override('b', BLOCK);
  await server.kill();
  receiver.answer = undefined;
  await server.restart();
  await receiver.waitFor('override.changed', 2);
  expect(projectsAt(receiver)).toEqual(['a', 'b']);
  expect(receiver.accepted[0].headers['webhook-id']).toBe(
    receiver.requests[0].headers['webhook-id'],
  );
});

it('sends once for replicas, through an outage of Redis and the death of the leader', async () => {
  const [redis, upstream] = [await startRedis(), await startUpstream([demo])];
  const receiver = await startReceiver();
  const settings = { sources: [{ name: 'public', url: upstream.url }], redis: { url: redis.url } };
  const stored = () => redis.command('KEYS', '*webhook*');
  const follower = await startWheelgate(settings);
  await follower.override('before', BLOCK);
  expect(await stored()).toEqual([]);

  const webhooks = [{ url: receiver.url }];
  const leader = await startWheelgate({ ...settings, webhooks });
  await leader.override('a', BLOCK);
  await receiver.waitFor('override.changed');
  await reload(follower, { webhooks });
  // The block comes before the follower has stored its count.
  await follower.file(demo);
  await leader.override('demo', BLOCK);
  // These are found independently, so any of them may come last.
  await receiver.waitFor('config.changed');
  await receiver.waitFor('override.changed', 2);
  await receiver.waitFor('exposure.found');
  await untilSent(leader);

  // Redis dies while the endpoint accepts an event, so its success cannot be recorded.
  const saved = latch();
  receiver.answer = async (response, received) => {
    receiver.answer = undefined;
    // The follower reads its change back before it answers, and the event can overtake that.
    await saved.released;
    await redis.kill();
    receiver.accepted.push(received);
    response.end();
  };
  await follower.override('b', BLOCK);
  saved.release();
  await receiver.waitFor('override.changed', 3);
  await expect.poll(() => leader.output.stderr).toContain('webhooks are delayed');
  follower.child.kill('SIGSTOP');
  await redis.start();
  await expect.poll(async () => (await listOf(leader)).webhooks?.[0].waiting).toBe(0);
  follower.child.kill('SIGCONT');

  await leader.kill();
  await expect
    .poll(async () => (await follower.admin('PUT', 'overrides/c', BLOCK)).status)
    .toBe(201);
  await receiver.waitFor('override.changed', 4);
  expect(projectsAt(receiver)).toEqual(['a', 'demo', 'b', 'c']);
  expect(receiver.of('exposure.found')).toHaveLength(1);

  await reload(follower, { webhooks: [] });
  await expect.poll(stored).toEqual([]);
});

it('follows no redirect, warns, and keeps a named queue when a reload corrects its URL', async () => {
  const [moved, right] = [
    await startReceiver({ path: '/T0/hush?key=hush' }),
    await startReceiver(),
  ];
  const dropped = await startReceiver();
  moved.answer = refusing(307, { location: right.url });
  dropped.answer = refusing(503);
  const url = moved.url.replace('//', '//user:hush@');
  const second = { url: dropped.url, events };
  const { server } = await startProxy([demo], {
    webhooks: [{ name: 'chat', url, secret: 'hush-1', events }, second],
  });
  await server.override('a', BLOCK);
  const warnings = async () => (await server.get('/readyz')).json.warnings;
  await expect.poll(warnings).toContainEqual(expect.stringContaining('webhook chat is failing'));
  expect(right.requests).toEqual([]);
  expect(moved.requests[0].headers.authorization).toBe(`Basic ${btoa('user:hush')}`);
  expect(await server.metric('webhook_up{webhook="chat"}')).toBe(0);
  expect(await server.metric('webhook_waiting{webhook="chat"}')).toBe(1);
  const [listed, tested] = [
    await server.cli(['webhook', 'list']),
    await server.cli(['webhook', 'test']),
  ];
  expect(listed.stdout).toMatch(/chat .*FAILING: it answered 307/);
  expect(tested).toMatchObject({ code: 1, stdout: expect.stringContaining('chat: FAILED') });

  const corrected = { name: 'chat', url: right.url, secret: 'hush-2', events };
  const reloaded = await reload(server, { webhooks: [corrected] });
  expect((await server.cli(['webhook', 'retry', 'chat'])).code).toBe(0);
  await right.waitFor('override.changed');
  const [{ raw, headers }] = right.accepted;
  expect(new Webhook('hush-2', { format: 'raw' }).verify(raw, headers).data.projects).toEqual([
    'a',
  ]);
  await expect.poll(warnings).toEqual([]);

  dropped.answer = undefined;
  await reload(server, { webhooks: [corrected, second] });
  await server.override('b', BLOCK);
  await dropped.waitFor('override.changed');
  expect(projectsAt(dropped)).toEqual(['b']);

  const answers = [
    server.admin('GET', 'audit'),
    server.get('/metrics'),
    server.admin('GET', 'webhooks'),
  ];
  const shown = [listed, tested, reloaded, ...(await Promise.all(answers))].map(({ text }) => text);
  expect(shown.join() + server.output.stderr + server.output.stdout).not.toContain('hush');
  expect((await server.admin('POST', 'webhooks/test?name=chta')).json.detail).toContain('"chat"');
  const reader = { authorization: `Bearer ${await server.token('dev', ['override', 'audit'])}` };
  expect((await server.admin('POST', 'webhooks/test', undefined, reader)).status).toBe(403);
});

it('posts to Slack through the proxy, trusting caFile', async () => {
  const { tls, caFile } = makeCertificates(['chat.test']);
  const receiver = await startReceiver({ tls });
  const proxy = await startTunnelProxy({
    ports: { 'chat.test': Number(new URL(receiver.url).port) },
  });
  const server = await startWheelgate(
    {
      sources: [{ name: 'public', url: (await startUpstream([])).url }],
      publicUrl: 'https://pypi.corp.example/gate',
      webhooks: [{ url: 'https://chat.test/services/x', format: 'slack', caFile }],
    },
    { env: { HTTPS_PROXY: proxy.url } },
  );
  await server.override('demo', { block: [{ versions: '<2', reason: '<!channel> & co' }] });
  await expect.poll(() => receiver.accepted).toHaveLength(1);
  expect(receiver.accepted[0].text.split('\n')).toEqual([
    'admin changed the override of demo',
    '• demo: added block &lt;2 (&lt;!channel&gt; &amp; co)',
    'https://pypi.corp.example/gate/console/overrides',
  ]);
  expect(proxy.tunnels).toHaveLength(1);
});

it('shows failures in the console, and tests and retries from there', async () => {
  const receiver = await startReceiver({ path: '/hush' });
  receiver.answer = refusing(410);
  const { server } = await startProxy([demo], {
    webhooks: [{ name: 'security', url: receiver.url, secret: 'hush' }],
  });
  await server.override('demo', BLOCK);
  await expect.poll(async () => (await listOf(server)).webhooks[0].failed).toBe(1);

  const { page, complaints } = await openBrowser({ javaScriptEnabled: false });
  await page.goto(`${server.url}/console/webhooks`);
  await signIn(page, ADMIN_TOKEN);
  const text = (name) => page.getByRole('region', { name }).innerText();
  expect(await text('Not delivered')).toMatch(/changed the override of demo.*it answered 410/s);
  expect(await page.content()).not.toContain('hush');

  receiver.answer = undefined;
  await page.getByRole('button', { name: 'Send a test' }).click();
  await page.getByText('The test reached security').waitFor();
  await page.getByRole('button', { name: 'Retry now' }).click();
  await receiver.waitFor('override.changed');
  await untilSent(server);
  await page.reload();
  expect(await text('Recently delivered')).toContain('changed the override of demo');
  expect(receiver.of('webhook.test')).toEqual([{ webhook: 'security', by: 'admin' }]);
  expect(complaints).toEqual([]);
});
