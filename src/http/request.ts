// Helpers with which every route reads its request.
import type { IncomingMessage } from 'node:http';
import type { HttpBindings } from '@hono/node-server';
import type { Hono, Context as HonoContext } from 'hono';
import type { Caller } from '../auth/authorizer.ts';
import type { Principal } from '../auth/permissions.ts';
import { secretIn } from '../auth/secret-in.ts';
import type { IndexView } from '../catalog/index-views.ts';
import { withTimeout } from '../lib/async.ts';
import { decodeText } from '../lib/input/decode-text.ts';
import { isProblem, Problem } from '../lib/problem.ts';
import { readLimited } from '../lib/size-limit.ts';
import { formatSize, SECOND } from '../lib/units.ts';
import { type ProjectName, parseProjectName } from '../packaging/name.ts';
import type { Actor } from '../state/records.ts';
import type { Forwarding } from './forwarding.ts';
import type { BegunRead, Read } from './read.ts';

/** The time allowed for a body that is read into memory. */
const BODY_TIMEOUT = 30 * SECOND;

export type Env = { Bindings: HttpBindings & { forwarding: Forwarding; begun?: BegunRead } };
export type Context = HonoContext<Env>;
export type App = Hono<Env>;

export function readOf(c: Context, viewOf: (c: Context) => IndexView): Read {
  return { head: c.env.incoming, caller: callerOf(c), view: () => viewOf(c) };
}

/** Reads Node's parsed headers, which is cheaper than building the request's `Headers`. */
export function header(c: Context, name: string): string | undefined {
  const value = c.env.incoming.headers[name];
  return Array.isArray(value) ? value.join(', ') : value;
}

export function callerOf(c: Context): Caller {
  return {
    secret: secretIn(header(c, 'authorization')),
    address: () => c.env.forwarding.addressOf(c.env.incoming),
    view: () => c.req.param('view'),
  };
}

export function actorOf(c: Context, { name }: Principal): Actor {
  return { name, address: callerOf(c).address() };
}

/** The absolute URL of our root, with a final slash. It varies by request, so never cache it. */
export function rootUrlOf(c: Context): string {
  return c.env.forwarding.rootUrlOf(c.env.incoming);
}

export function projectParam(c: Context, kind: 'missing' | 'malformed' = 'missing'): ProjectName {
  const project = parseProjectName(c.req.param('project') ?? '');
  if (!project) throw new Problem(kind, 'that is not a valid project name');
  return project;
}

export function queryString(c: Context): string {
  const url = c.env.incoming.url ?? '';
  return url.includes('?') ? url.slice(url.indexOf('?')) : '';
}

/** The media type of the body, without parameters. */
export function contentTypeOf(c: Context): string {
  return header(c, 'content-type')?.split(';')[0]?.trim().toLowerCase() ?? '';
}

/** The body's chunks. Leaving the loop early keeps the socket, so that an error can be sent. */
export async function* chunksOf(incoming: IncomingMessage): AsyncGenerator<Buffer> {
  try {
    yield* incoming.iterator({ destroyOnReturn: false });
  } catch (cause) {
    throw isProblem(cause)
      ? cause
      : new Problem('malformed', 'the request was cut short', { cause });
  }
}

/** The body as text, in UTF-8 or in another encoding that a shell or an editor has used. */
export async function readText(c: Context, limit: number): Promise<string> {
  const tooLarge = (): Problem =>
    new Problem('too-large', `the body is larger than ${formatSize(limit)}`);
  if (Number(header(c, 'content-length')) > limit) throw tooLarge();
  const reading = readLimited(chunksOf(c.env.incoming), limit, tooLarge);
  const bytes = await withTimeout(reading, BODY_TIMEOUT, 'the body did not arrive within 30 s');
  const charset = /charset="?([\w-]+)/i.exec(header(c, 'content-type') ?? '')?.[1];
  return decodeText(bytes, charset);
}
