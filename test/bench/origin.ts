// The upstream of every server that is measured. Runs as a separate process.
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { JSON_TYPE } from '../support/http.ts';
import { sha256 } from '../support/packages.ts';
import { benchPage, generatedPage, HUGE, hugeChunks, WHEELS } from './material.ts';

const port = Number(process.argv[2]);
const origin = `http://127.0.0.1:${port}`;
const settings = { delay: 0, rate: 0 };
const pages = new Map();
const wheels = WHEELS();

function pageFor(name: string, html: boolean) {
  // `numpy-x7` is numpy's page, files and all, under a name that nobody has cached.
  const base = name.replace(/-x\d+$/, '');
  const key = `${name} ${html}`;
  if (pages.size > 300) pages.delete(pages.keys().next().value);
  if (!pages.has(key)) {
    const listed = wheels.filter(({ project }) => project === base);
    const files = listed.map((file) => ({
      filename: file.filename,
      url: `../../dl/${file.filename}`,
      hashes: { sha256: file.sha256 },
      size: file.bytes.length,
      'upload-time': '2020-01-01T00:00:00Z',
      'core-metadata': { sha256: sha256(file.metadata) },
    }));
    const count = /^files(\d+)$/.exec(base)?.[1];
    let text = benchPage(base, html, origin);
    if (count) text = generatedPage(base, Number(count), false, origin);
    if (base === 'huge') {
      text = JSON.stringify({
        files: [
          {
            filename: HUGE.filename,
            url: `../../dl/${HUGE.filename}`,
            hashes: { sha256: HUGE.sha256() },
            'upload-time': '2020-01-01T00:00:00Z',
          },
        ],
      });
    }
    if (files.length > 0) {
      text = JSON.stringify({
        meta: { 'api-version': '1.1' },
        name: base,
        versions: ['1.0'],
        files,
      });
    }
    if (base === 'index') {
      text = Array.from(
        { length: 800_000 },
        (_, at) =>
          `<a href="/simple/project-${sha256(`${at}`).slice(0, 8)}/">project-${sha256(`${at}`).slice(0, 8)}</a>`,
      ).join('\n');
    }
    if (name !== base) text = text.replaceAll(`${base}-`, `${name.replace('-', '_')}-`);
    pages.set(
      key,
      text && {
        plain: Buffer.from(text),
        gzip: gzipSync(text),
        etag: `"${sha256(text)}"`,
        type: text.startsWith('{') ? JSON_TYPE : 'text/html',
      },
    );
  }
  return pages.get(key);
}

async function sendPaced(response, chunks, size) {
  const started = performance.now();
  let sent = 0;
  response.writeHead(200, { 'content-length': size, 'cache-control': 'max-age=86400' });
  for (const chunk of chunks) {
    if (!response.write(chunk)) await new Promise((resolve) => response.once('drain', resolve));
    sent += chunk.length;
    const ahead = settings.rate && (sent / settings.rate) * 1000 - (performance.now() - started);
    if (ahead > 1) await sleep(ahead);
  }
  response.end();
}

function* slices(bytes) {
  for (let at = 0; at < bytes.length; at += 2 ** 18) yield bytes.subarray(at, at + 2 ** 18);
}

createServer(async (request, response) => {
  const { pathname, searchParams } = new URL(request.url, origin);
  if (pathname === '/settings') {
    Object.assign(settings, {
      delay: Number(searchParams.get('delay')),
      rate: Number(searchParams.get('rate')),
    });
    return response.end();
  }
  if (settings.delay) await sleep(settings.delay);
  const name = pathname === '/simple/' ? 'index' : /^\/simple\/([^/]+)\/$/.exec(pathname)?.[1];
  const page =
    name &&
    pageFor(name, name.startsWith('cryptography') || !request.headers.accept?.includes('json'));
  if (page) {
    const gzip = request.headers['accept-encoding']?.includes('gzip');
    const body = gzip ? page.gzip : page.plain;
    const headers = {
      'content-type': page.type,
      'content-length': body.length,
      etag: page.etag,
      vary: 'Accept, Accept-Encoding',
      'cache-control': 'max-age=86400',
    };
    return response
      .writeHead(200, { ...headers, ...(gzip && { 'content-encoding': 'gzip' }) })
      .end(body);
  }
  if (pathname === `/dl/${HUGE.filename}`) return sendPaced(response, hugeChunks(), HUGE.size);
  const file = wheels.find(
    ({ filename }) => pathname.replace(/\.metadata$/, '') === `/dl/${filename}`,
  );
  if (!file) return response.writeHead(404).end();
  const bytes = pathname.endsWith('.metadata') ? file.metadata : file.bytes;
  return sendPaced(response, slices(bytes), bytes.length);
}).listen(port, '127.0.0.1');
