import { createServer } from 'node:http';
import { Duplex } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { HeadReader } from './request-head.ts';

const GET = 'GET /simple/six/ HTTP/1.1\r\nHost: lab.test\r\n';
const read = (text: string) => new HeadReader(undefined).read(Buffer.from(text, 'latin1'));

/** The requests that Node's parser finds in the text. */
async function parsedByNode(text: string) {
  const found = [];
  const server = createServer(({ method, url, httpVersionMinor, headers }, response) => {
    found.push({ method, url, httpVersionMinor, headers: { ...headers } });
    if (response.shouldKeepAlive) response.end();
    else found.push('the connection is not kept');
  });
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  server.emit('connection', socket);
  socket.push(text, 'latin1');
  await setImmediate();
  socket.destroy();
  return found;
}

it.each([
  ['part of a request', GET],
  ['two requests', `${GET}\r\n${GET}\r\n`],
  ['a request and more', `${GET}\r\nG`],
  ['a length', `${GET}Content-Length: 0\r\n\r\n`],
  ['chunks', `${GET}Transfer-Encoding: chunked\r\n\r\n`],
  ['a closing connection', `${GET}Connection: close\r\n\r\n`],
  ['a repeated field', `${GET}Accept: a\r\naccept: b\r\n\r\n`],
  ['a folded line', `${GET}Accept: a\r\n b\r\n\r\n`],
  ['a bare line feed', `${GET}Accept: a\nX: b\r\n\r\n`],
  ['a long field', `${GET}Accept: ${'a'.repeat(9000)}\r\n\r\n`],
  ['HTTP/1.0', `${GET.replace('1.1', '1.0')}\r\n`],
  ['a POST', `${GET.replace('GET', 'POST')}\r\n`],
  ['no host', 'GET / HTTP/1.1\r\nAccept: a\r\n\r\n'],
  ['a bad host', 'GET / HTTP/1.1\r\nHost: a/b\r\n\r\n'],
])('leaves %s to Node', (_, text) => {
  expect(read(text)).toBeUndefined();
});

it("reads a connection's next request with its own fields", () => {
  const reader = new HeadReader(undefined);
  const tokens = ['Authorization: a\r\n', 'Authorization: a\r\n', 'Authorization: b\r\n', ''].map(
    (field) => reader.read(Buffer.from(`${GET}${field}\r\n`)).headers.authorization,
  );
  expect(tokens).toEqual(['a', 'a', 'b', undefined]);
});

it("reads whatever it takes as Node's parser does", async () => {
  const field = fc.constantFrom(
    'Accept: text/html; q=0.1',
    'accept-encoding:gzip \t',
    'Authorization:  Bearer a',
    'Connection: Keep-Alive',
    'Proxy-Connection: close',
    'Content-Length: 3',
    'Expect: something',
    'If-None-Match: W/"a:b"',
    'X_Empty:',
    'constructor: a',
    '__proto__: a',
  );
  const noise = fc.constantFrom(
    '',
    ' ',
    '\t',
    '\r',
    '\n',
    '\r\n',
    ':',
    '\0',
    '\x7f',
    'é',
    'a',
    '#',
  );
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(1), noise), { maxLength: 2 });
  let taken = 0;
  const property = fc.asyncProperty(fc.array(field, { maxLength: 3 }), edits, async (all, made) => {
    let text = `${GET}${all.map((line) => `${line}\r\n`).join('')}\r\n`;
    for (const [position, removed, added] of made) {
      const at = position % text.length;
      text = text.slice(0, at) + added + text.slice(at + removed);
    }
    const { socket, ...head } = read(text) ?? {};
    if (!head.method) return;
    taken++;
    // The second shows that the first has ended where its text does.
    expect(await parsedByNode(text + text)).toEqual([head, head]);
  });
  await fc.assert(property, { numRuns: 2000 });
  expect(taken).toBeGreaterThan(200);
});
