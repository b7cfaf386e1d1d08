// The ways in which a host fails. Each is given the reply that a healthy host would have sent.
import { networkError, type Reply, reply } from './http.ts';

export const RETRY_AFTER_SECONDS = 8;

const SIGN_IN = `<!DOCTYPE html><html><head><title>Sign in</title></head><body>
<form method="post"><input type="password" name="password"></form>
<a href="/help">Help</a></body></html>`;

const FOLDER = `<html><head><title>Index of /</title></head><body><h1>Index of /</h1><pre>
<a href="../">../</a>
<a href="index.html">index.html</a>
<a href="index.v1_json">index.v1_json</a></pre></body></html>`;

export interface Failing {
  healthy(): Promise<Reply>;
  /** Rejects when the client's timeout or the outage ends. */
  hang(): Promise<never>;
}

export const FAULTS = {
  '500': () => reply(500, 'text/plain', 'Internal Server Error'),
  refused: () => Promise.reject(networkError('ECONNREFUSED')),
  '429': () => ({
    ...reply(429, 'text/plain'),
    headers: { 'retry-after': String(RETRY_AFTER_SECONDS) },
  }),
  '401': () => reply(401, 'text/plain', 'Unauthorized'),
  '403': () => reply(403, 'text/plain', 'Forbidden'),
  'sign-in page': () => reply(200, 'text/html', SIGN_IN),
  'folder listing': () => reply(200, 'text/html', FOLDER),
  'empty body': () => reply(200, 'application/octet-stream'),
  'cut body': async ({ healthy }) => {
    const whole = await healthy();
    if (whole.status !== 200) throw networkError('UND_ERR_SOCKET');
    return { ...whole, body: whole.body.subarray(0, whole.body.length >> 1), cut: true };
  },
  hang: ({ hang }) => hang(),
} satisfies Record<string, (failing: Failing) => Reply | Promise<Reply>>;

export type Fault = keyof typeof FAULTS;
export type Part = 'pages' | 'files' | 'JSON API';

export interface Outage {
  readonly fault: Fault;
  readonly part: Part | 'everything';
}

export function partOf(path: string): Part {
  if (path.startsWith('/pypi/')) return 'JSON API';
  return /^\/(?:files|packages)\//.test(path) ? 'files' : 'pages';
}
