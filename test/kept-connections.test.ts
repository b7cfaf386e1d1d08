// What a client sees on a connection that it keeps, where the warm path answers.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { Agent as TlsAgent } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { createApp } from '../src/http/app.ts';
import { Listener } from '../src/http/listener.ts';
import { RequestLog } from '../src/http/request-log.ts';
import { defer, folder } from './support/cleanup.ts';
import { call, JSON_TYPE } from './support/http.ts';
import { composeServices } from './support/in-process.ts';
import { startOidcProvider } from './support/oidc-provider.ts';
import { wheel } from './support/packages.ts';
import { until } from './support/processes.ts';
import { makeCertificates } from './support/services.ts';
import { legacyUpload, uploader } from './support/uploads.ts';
import { startUpstream } from './support/upstream.ts';
import { ADMIN_TOKEN, bearer, startProxy, startWheelgate } from './support/wheelgate.ts';
import { settingsFor } from './support/workloads.ts';

const demo = wheel('demo', '1.0', { size: 900_000 });
const medium = wheel('demo', '1.1', { size: 70_000 });
const PAGE = '/simple/demo/';
const FILE = `/files/demo/${demo.filename}`;
const MEDIUM_FILE = `/files/demo/${medium.filename}`;
const get = (path: string, fields = '') =>
  `GET ${path} HTTP/1.1\r\nHost: lab.test\r\n${fields}\r\n`;

function keptClient(url: string, agent = new Agent({ keepAlive: true, maxSockets: 1 })) {
  defer(() => agent.destroy());
  return (path: string, headers = {}) => call(url + path, { agent, headers });
}

/** A listener in this process, so that the test can see which requests reach Hono. */
async function startWatched(settings = undefined) {
  const sources = settings
    ? []
    : [{ name: 'public', url: (await startUpstream([demo, medium])).url }];
  const services = await composeServices({ listen: '127.0.0.1:0', sources, ...settings });
  const app = createApp(services);
  const routed = vi.spyOn(app, 'fetch');
  const listener = new Listener(app, services);
  const port = await listener.listen();
  defer(() => listener.drain(0));
  /** Repeats a request until the warm path answers it. */
  const untilWarm = (send) =>
    until(async () => {
      routed.mockClear();
      const answer = await send();
      return routed.mock.calls.length === 0 && answer;
    }, 'a warm answer');
  return { services, listener, port, routed, untilWarm };
}

/** A connection on which the warm path has just answered for `path`. */
async function warmSocket({ port, untilWarm }, path = PAGE) {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true });
  defer(() => socket.destroy());
  let received = '';
  socket.setEncoding('latin1').on('data', (text) => {
    received += text;
  });
  const isWhole = () => {
    const head = /^.*?content-length: (\d+).*?\r\n\r\n/is.exec(received);
    return head && received.length >= head[0].length + Number(head[1]);
  };
  /** The next response. */
  const next = async () => {
    while (!isWhole()) await once(socket, 'data');
    const [head, length] = /^.*?content-length: (\d+).*?\r\n\r\n/is.exec(received);
    received = received.slice(head.length + Number(length));
    return head;
  };
  const ask = (text: string) => socket.write(text) && next();
  await untilWarm(() => ask(get(path)));
  return { socket, next, ask };
}

describe('the warm path', () => {
  it('goes on after a request that it has left to Hono', async () => {
    const server = await startWatched();
    const { ask } = await warmSocket(server);
    expect(await ask(get('/simple/absent/'))).toMatch(/^HTTP\/1.1 404/);
    expect(await ask(get(PAGE))).toMatch(/^HTTP\/1.1 200/);
    expect(server.routed).toHaveBeenCalledTimes(1);
  });

  it('does not take a body that looks like a request for one', async () => {
    const server = await startWatched();
    const { socket, ask } = await warmSocket(server);
    const body = get(PAGE);
    expect(await ask(get('/healthz', `Content-Length: ${body.length}\r\n`))).toMatch(/^\S+ 200/);
    const answer = vi.spyOn(server.services.catalog, 'lookUp');
    socket.write(body);
    // A round trip on another connection lets the server read the body by itself.
    await call(`http://127.0.0.1:${server.port}/healthz`);
    expect(await ask(get('/nowhere'))).toMatch(/^\S+ 404/);
    expect(answer).not.toHaveBeenCalled();
  });

  it('keeps the order of requests that do not wait for an answer', async () => {
    const upstream = await startUpstream([demo]);
    const server = await startWatched({ sources: [{ name: 'public', url: upstream.url }] });
    const { socket, next } = await warmSocket(server);
    const held = [];
    upstream.on('/slow/', (_, response) => held.push(response));
    socket.write(get('/simple/slow/'));
    await until(() => held.length > 0, 'the source to be asked');
    socket.write(get(PAGE));
    await until(() => server.routed.mock.calls.length === 2, 'the second request to be read');
    held[0].writeHead(404).end();
    expect([await next(), await next()].map((head) => head.split(' ')[1])).toEqual(['404', '200']);
  });

  it('stops writing for a client that does not read, and logs the response that is cut', async () => {
    const server = await startWatched();
    const { socket } = await warmSocket(server, FILE);
    const lookUp = vi.spyOn(server.services.catalog, 'lookUp');
    socket.pause();
    // Node, which stops reading a connection that is full, gets the request after the one that fills it.
    for (let sent = 1; server.routed.mock.calls.length === 0; sent++) {
      socket.write(get(FILE));
      await until(() => lookUp.mock.calls.length === sent, 'the request to be read');
    }
    const logged = vi.spyOn(RequestLog.prototype, 'record');
    defer(() => logged.mockRestore());
    socket.resetAndDestroy();
    await expect
      .poll(() => logged.mock.calls.map(([, , ending]) => ending))
      .toContainEqual({ status: 200, isCut: true });
  });

  it('takes requests that are read all at once, behind a large reply', async () => {
    const server = await startWatched();
    const logged = vi.spyOn(RequestLog.prototype, 'record');
    defer(() => logged.mockRestore());
    const { next } = await warmSocket(server, MEDIUM_FILE);
    const { socket } = logged.mock.lastCall[0];
    // A stream that resumes emits all that it holds, with no tick in between.
    socket.pause();
    for (const path of [MEDIUM_FILE, '/nowhere', '/healthz']) socket.push(get(path));
    socket.resume();
    const heads = [await next(), await next(), await next()];
    expect(heads.map((head) => head.split(' ')[1])).toEqual(['200', '404', '200']);
  });

  it('takes a large upload that waits for 100 Continue, and then further reads', async () => {
    const sources = [{ name: 'public', url: (await startUpstream([demo])).url }];
    const auth = { adminToken: ADMIN_TOKEN };
    const server = await startWatched({ sources, auth, hosted: { projects: ['lab-*'] } });
    const url = `http://127.0.0.1:${server.port}`;
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    const read = keptClient(url, agent);
    await server.untilWarm(() => read(PAGE));
    const file = wheel('lab-a', '1.0', { size: 8_000_000 });
    const client = uploader({ url }, ADMIN_TOKEN);
    const begun = await client.begin(await client.open(file), file);
    const headers = { ...bearer(ADMIN_TOKEN), 'content-type': 'application/octet-stream' };
    const sending = request(url + new URL(begun.json.mechanism.file_url, url).pathname, {
      agent,
      method: 'POST',
      headers: { ...headers, expect: '100-continue' },
    });
    await once(sending, 'continue');
    const [response] = await once(sending.end(file.bytes), 'response');
    expect([sending.reusedSocket, response.resume().statusCode]).toEqual([true, 201]);
    expect((await read(FILE)).body.equals(demo.bytes)).toBe(true);
  });

  it('answers a client that ends its side with the request', async () => {
    const { socket, next } = await warmSocket(await startWatched());
    socket.end(get(PAGE));
    expect(await next()).toMatch(/^\S+ 200/);
  });

  it('tells a client to close once the server is draining', async () => {
    const server = await startWatched();
    const { ask } = await warmSocket(server);
    // Written first, so that it arrives before an idle connection's grace has ended.
    const answering = ask(get(PAGE));
    const draining = server.listener.drain(60_000);
    expect(await answering).toContain('Connection: close');
    expect(await draining).toBe(0);
  });

  it('answers over TLS', async () => {
    const { certFile, keyFile, ca } = makeCertificates();
    const sources = [{ name: 'public', url: (await startUpstream([demo])).url }];
    const { port, untilWarm } = await startWatched({ sources, tls: { certFile, keyFile } });
    const read = keptClient(`https://127.0.0.1:${port}`, new TlsAgent({ keepAlive: true, ca }));
    expect((await untilWarm(() => read(FILE))).body.equals(demo.bytes)).toBe(true);
  });

  it('answers for an identity that has been checked, and for no other', async () => {
    const oidc = await startOidcProvider();
    const { port, untilWarm } = await startWatched(await settingsFor(oidc));
    const read = keptClient(`http://127.0.0.1:${port}`);
    const token = bearer(await oidc.jwt());
    expect((await untilWarm(() => read(PAGE, token))).status).toBe(200);
    expect((await read(PAGE, bearer(await oidc.jwt({ aud: 'other' })))).status).toBe(401);
    expect((await read(PAGE, bearer(await oidc.jwt({ jti: 'new' })))).status).toBe(200);
    expect((await read(PAGE)).status).toBe(401);
  });
});

it('applies a change at the very next request, with two workers', async () => {
  const uploaded = wheel('lab-a', '1.0');
  const { server } = await startProxy([demo], {
    workers: 2,
    hosted: { projects: ['lab-*'] },
    auth: { anonymousRead: false },
  });
  await legacyUpload(server, uploaded);
  const read = keptClient(server.url);
  const token = { accept: JSON_TYPE, ...bearer(await server.token('ci', ['read'])) };
  const statusAfter = async (path: string, change: () => Promise<unknown>) => {
    for (let count = 0; count < 4; count++) expect((await read(path, token)).status).toBe(200);
    await change();
    return (await read(path, token)).status;
  };
  const reload = (changes) => {
    writeFileSync(server.configPath, JSON.stringify({ ...server.config, ...changes }));
    return server.admin('POST', 'reload');
  };
  const erase = () => server.admin('DELETE', `hosted/lab-a/${uploaded.filename}`);
  expect(await statusAfter(`/files/lab-a/${uploaded.filename}`, erase)).toBe(410);
  expect(await statusAfter(FILE, () => reload({ policy: { deny: ['demo'] } }))).toBe(403);
  await reload({});
  const block = () => server.override('demo', { block: [{ versions: '1.0' }] });
  expect(await statusAfter(`${FILE}.metadata`, block)).toBe(403);
  expect(await statusAfter(PAGE, () => server.admin('DELETE', 'tokens/ci'))).toBe(401);
});

it.each([
  ['is stopped', 'SIGTERM', 0, (paths) => paths],
  // The last lines may overtake a batch that a thread has yet to write.
  ['crashes', 'SIGUSR2', 1, (paths) => paths.toSorted()],
])('has logged every request when it %s', async (_, signal, code, arranged) => {
  const crash = "process.on('SIGUSR2', () => { throw new Error('a bug'); });";
  const env = { NODE_OPTIONS: `--require ${join(folder({ 'crash.cjs': crash }), 'crash.cjs')}` };
  const sources = [{ name: 'public', url: (await startUpstream([demo])).url }];
  const server = await startWheelgate({ sources }, { env });
  const read = keptClient(server.url);
  const paths = Array.from({ length: 200 }, (_, at) => (at % 10 === 9 ? `/none/${at}` : PAGE));
  for (const path of paths) await read(path);
  server.child.kill(signal);
  expect(await server.exited).toBe(code);
  const lines = server.output.stderr.split('\n').filter((line) => line.endsWith('"request"}'));
  expect(arranged(lines.map((line) => JSON.parse(line).path))).toEqual(arranged(paths));
  expect(lines[0]).toMatch(
    /^{"level":"info","time":"[\d-]+T[\d:.]+Z","pid":\d+,"method":"GET","path":"\/simple\/demo\/","status":200,"ms":\d+,"msg":"request"}$/,
  );
});
