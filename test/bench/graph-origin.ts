// Serves a graph as PyPI would, from 50 ms away, and counts what it sends.
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { JSON_TYPE } from '../support/http.ts';
import type { Graph } from './graph.ts';
import { filesOf } from './graph-files.ts';
import { pagesOf, SERIAL } from './graph-pages.ts';

const DEFAULTS = { delay: 50, maxAge: 600 };
const NOT_FOUND = { status: 404, headers: {}, chunks: [] };

/**
 * A request listener. `/reset?delay=MS&maxAge=SECONDS` sets what it names, restores the rest, and
 * empties the log. `/log` lists the requests since then.
 *
 * Links are absolute, as PyPI's are, and lead to the request's Host, so that a plain caching proxy
 * gets the downloads too. A Host's first request prepares all of its pages.
 */
export function graphOrigin(graph: Graph, pagesFor = pagesOf(graph)) {
  const pagesByHost = new Map();
  const makers = new Map(
    Object.entries(graph.projects).flatMap(([name, project]) => {
      const fileOf = filesOf(name, project);
      return Object.keys(project.files).map((filename) => [filename, fileOf]);
    }),
  );
  let settings = DEFAULTS;
  let log = [];

  function answer(path: string, headers) {
    const name = /^\/simple\/([^/]+)\/$/.exec(path)?.[1];
    if (name) {
      const { host } = headers;
      if (!pagesByHost.has(host)) pagesByHost.set(host, pagesFor(`http://${host}`));
      const page = pagesByHost.get(host).get(name);
      return page ? pageAnswer(page, headers, settings.maxAge) : NOT_FOUND;
    }
    const [, filename, suffix] = /^\/packages\/.+\/(.+?)(\.metadata)?$/.exec(path) ?? [];
    const file = makers.get(filename)?.(filename);
    if (!file || (suffix && !file.metadata)) return NOT_FOUND;
    return fileAnswer(suffix ? [file.metadata] : file.chunks, headers.range);
  }

  return async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://127.0.0.1');
    if (pathname === '/log') return response.end(JSON.stringify(log));
    if (pathname === '/reset') {
      const given = [...searchParams].map(([key, value]) => [key, Number(value)]);
      settings = { ...DEFAULTS, ...Object.fromEntries(given) };
      log = [];
      return response.end();
    }
    const at = Date.now();
    const arrival = sleep(settings.delay);
    const path = decodeURIComponent(pathname);
    const { status, headers, chunks } = answer(path, request.headers);
    const length = lengthOf(chunks);
    log.push({ at, path, status, bytes: request.method === 'HEAD' ? 0 : length });
    await arrival;
    response.writeHead(status, status === 304 ? headers : { ...headers, 'content-length': length });
    for (const chunk of chunks) response.write(chunk);
    response.end();
  };
}

const lengthOf = (chunks: Buffer[]) => chunks.reduce((sum, chunk) => sum + chunk.length, 0);

function pageAnswer({ gzip, etag }, asked, maxAge: number) {
  const headers = {
    etag,
    'cache-control': `max-age=${maxAge}, public`,
    vary: 'Accept, Accept-Encoding',
    'x-pypi-last-serial': SERIAL,
  };
  if (asked['if-none-match'] === etag) return { status: 304, headers, chunks: [] };
  const takesGzip = asked['accept-encoding']?.includes('gzip');
  return {
    status: 200,
    headers: {
      ...headers,
      'content-type': JSON_TYPE,
      ...(takesGzip && { 'content-encoding': 'gzip' }),
    },
    chunks: [takesGzip ? gzip : gunzipSync(gzip)],
  };
}

function fileAnswer(chunks: Buffer[], range = '') {
  const headers = {
    'content-type': 'application/octet-stream',
    'cache-control': 'max-age=365000000, immutable, public',
    'accept-ranges': 'bytes',
  };
  const [, from, to] = /^bytes=(\d*)-(\d*)$/.exec(range) ?? [];
  if (!from && !to) return { status: 200, headers, chunks };
  const size = lengthOf(chunks);
  const first = from ? Number(from) : Math.max(0, size - Number(to));
  const last = from && to ? Math.min(Number(to), size - 1) : size - 1;
  if (first > last)
    return { status: 416, headers: { 'content-range': `bytes */${size}` }, chunks: [] };
  return {
    status: 206,
    headers: { ...headers, 'content-range': `bytes ${first}-${last}/${size}` },
    chunks: [Buffer.concat(chunks).subarray(first, last + 1)],
  };
}
