import { JSON_TYPE, listen } from './http.ts';
import { sha256 } from './packages.ts';
import { freePort } from './processes.ts';

const escaped = (text) => String(text).replace(/[&<>"]/g, (one) => `&#${one.charCodeAt(0)};`);

/** A single byte range, with `end` exclusive. Undefined for any other header. */
function parseRange(header: string | undefined, size: number) {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(header ?? '') ?? [];
  if (first === undefined) return undefined;
  if (first) return { start: Number(first), end: last ? Number(last) + 1 : size };
  return { start: last ? Math.max(0, size - Number(last)) : 0, end: size };
}

/**
 * A package index on loopback, written without any of the product's code.
 *
 * A file may have `entry` (more keys for its JSON entry) and `attributes` (more text for its
 * anchor). `extras` maps a project to more top-level keys. `intercept` sees each request first, and
 * replaces the usual response if it returns a truthy value or sends headers.
 */
export async function startUpstream(files = [], options = {}) {
  const {
    format = 'json',
    metadata = format === 'json',
    ranges = true,
    tls,
    pypiPaths = true,
  } = options;
  const pathOf = ({ filename, sha256: digest }) =>
    `${pypiPaths ? `/packages/${digest.slice(0, 2)}/${digest.slice(2, 4)}/${digest.slice(4)}` : '/dl'}/${encodeURIComponent(filename)}`;
  const hashesOf = (file) => file.hashes ?? { sha256: file.sha256 };

  const renderers = {
    json: (name, listed) =>
      JSON.stringify({
        meta: { 'api-version': '1.1' },
        name,
        versions: [...new Set(listed.map(({ version }) => version))],
        files: listed.map((file) => ({
          filename: file.filename,
          url: `../..${pathOf(file)}`,
          hashes: hashesOf(file),
          size: file.bytes.length,
          'upload-time': '2020-01-02T03:04:05Z',
          'core-metadata': metadata && file.metadata ? { sha256: sha256(file.metadata) } : false,
          ...file.entry,
        })),
        ...upstream.extras[name],
      }),
    html: (name, listed) => {
      const links = listed.map((file) => {
        const fragment =
          Object.entries(hashesOf(file)).map((pair) => `#${pair.join('=')}`)[0] ?? '';
        return `<a href="../..${pathOf(file)}${fragment}" ${file.attributes ?? ''}>${escaped(file.filename)}</a><br>`;
      });
      return `<html><body><h1>Links for ${name}</h1>${links.join('\n')}</body></html>`;
    },
  };

  function sendPage(request, response, body, type) {
    const headers = { etag: `"${sha256(body)}"`, ...upstream.pageHeaders };
    if (request.headers['if-none-match'] === headers.etag) response.writeHead(304, headers).end();
    else response.writeHead(200, { ...headers, 'content-type': type }).end(body);
  }

  function sendFile(request, response, bytes) {
    const range = ranges ? parseRange(request.headers.range, bytes.length) : undefined;
    const part = range ? bytes.subarray(range.start, range.end) : bytes;
    const headers = { 'content-length': part.length };
    if (range) {
      const last = range.start + part.length - 1;
      headers['content-range'] = `bytes ${range.start}-${last}/${bytes.length}`;
    }
    upstream.bytesSent += part.length;
    response.writeHead(range ? 206 : 200, headers).end(part);
  }

  function answer(request, response) {
    const path = request.url.split('?')[0];
    const name = /^\/simple\/([^/]+)\/$/.exec(path)?.[1];
    const listed = upstream.files.filter((file) => file.project === name);
    const file = upstream.files.find((one) => pathOf(one) === path.replace(/\.metadata$/, ''));
    if (path === '/simple/') {
      const projects = [...new Set(upstream.files.map(({ project }) => project))].map((one) => ({
        name: one,
      }));
      sendPage(
        request,
        response,
        JSON.stringify({ meta: { 'api-version': '1.0' }, projects }),
        JSON_TYPE,
      );
    } else if (listed.length > 0 || upstream.extras[name]) {
      sendPage(
        request,
        response,
        renderers[format](name, listed),
        format === 'json' ? JSON_TYPE : 'text/html',
      );
    } else if (file && !path.endsWith('.metadata')) sendFile(request, response, file.bytes);
    else if (file?.metadata && metadata) sendFile(request, response, file.metadata);
    else response.writeHead(404).end('not found');
  }

  async function handle(request, response) {
    upstream.requests.push({ url: request.url, method: request.method, headers: request.headers });
    const handled = await upstream.intercept?.(request, response);
    if (!handled && !response.headersSent) answer(request, response);
  }

  const port = await freePort();
  let running = await listen(handle, { port, tls });
  const upstream = {
    files: [...files],
    extras: {},
    pageHeaders: {},
    intercept: undefined,
    requests: [],
    bytesSent: 0,
    origin: running.origin,
    url: `${running.origin}/simple/`,
    pathOf,
    /** How many requests have had a URL with this ending. */
    count: (ending) => upstream.requests.filter(({ url }) => url.endsWith(ending)).length,
    /** Answers requests whose path has this ending with `handler`, and the rest as usual. */
    on(ending, handler) {
      upstream.intercept = (request, response) =>
        request.url.split('?')[0].endsWith(ending) && (handler(request, response) ?? true);
    },
    stop: () => running.stop(),
    async restart() {
      running = await listen(handle, { port, tls });
    },
  };
  return upstream;
}
