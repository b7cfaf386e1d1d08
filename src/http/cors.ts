// The `cors` setting: lets web pages of other origins use the routes that read packages.
import type { Handler } from 'hono';
import { Problem } from '../lib/problem.ts';
import type { HeaderFields } from './reply.ts';
import { type App, type Context, type Env, header } from './request.ts';

const ALLOW_ORIGIN = 'access-control-allow-origin';
const EXPOSED_HEADERS =
  'Accept-Ranges, Cache-Status, Content-Range, ETag, Retry-After, WWW-Authenticate, X-PyPI-Last-Serial';

// Credentials are never allowed, so a page cannot borrow a password that the browser remembers.
// It sends a token in `Authorization` itself.
const PREFLIGHT_HEADERS = {
  allow: 'GET, HEAD, OPTIONS',
  'access-control-allow-methods': 'GET, HEAD',
  'access-control-allow-headers':
    'Accept, Authorization, Cache-Control, Content-Type, DNT, If-Modified-Since, If-None-Match, If-Range, Pragma, Range, User-Agent',
  'access-control-max-age': '7200',
};

/** With `*`, every response is the same for all origins. */
export function variesByOrigin(origins: readonly string[]): boolean {
  return origins.length > 0 && !origins.includes('*');
}

/** What every response to a read carries, for a request from `origin`. */
export function corsHeaders(origins: readonly string[], origin: string | undefined): HeaderFields {
  const varies = variesByOrigin(origins);
  const allowed = varies ? origin : '*';
  const isAllowed = allowed !== undefined && origins.includes(allowed);
  return {
    ...(varies && { vary: 'Origin' }),
    ...(isAllowed && { [ALLOW_ORIGIN]: allowed, 'access-control-expose-headers': EXPOSED_HEADERS }),
  };
}

/** Copies the routes of `reads` to `app`, each open to the origins. With none, they are unchanged. */
export function addWithCors(app: App, reads: App, origins: readonly string[]): void {
  if (origins.length === 0) {
    app.route('/', reads);
    return;
  }

  // Headers that are set on Node's response are also on errors, redirects and streamed files.
  const admit = (c: Context): boolean => {
    const headers = corsHeaders(origins, header(c, 'origin'));
    for (const [name, value] of Object.entries(headers)) c.env.outgoing.setHeader(name, value);
    return ALLOW_ORIGIN in headers;
  };

  const preflight: Handler<Env> = (c) => {
    if (!admit(c)) throw new Problem('forbidden', "this origin is not in wheelgate's cors setting");
    return new Response(null, { status: 204, headers: { ...PREFLIGHT_HEADERS } });
  };

  for (const { method, path, handler } of reads.routes) {
    app.on(method, path, (c, next) => {
      admit(c);
      return handler(c, next);
    });
    app.options(path, preflight);
  }
}
