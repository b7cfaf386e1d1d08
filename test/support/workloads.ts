// A server that accepts the workloads' tokens of a provider from oidc-provider.ts.
import { wheel } from './packages.ts';
import { startUpstream } from './upstream.ts';
import { bearer } from './wheelgate.ts';

export const DEMO = wheel('demo', '1.0');
export const READ_GRANT = { provider: 'ci', claims: { sub: 'workload' }, scopes: ['read'] };

export const identityOf = ({ issuer }, provider = {}, grants = [READ_GRANT]) => ({
  providers: [{ name: 'ci', issuer, audience: 'wheelgate', ...provider }],
  grants,
});

/** Settings under which reading needs a token. */
export async function settingsFor(oidc, rest = {}) {
  const sources = [{ name: 'public', url: (await startUpstream([DEMO])).url }];
  return { sources, auth: { anonymousRead: false }, identity: identityOf(oidc), ...rest };
}

export const read = async (server, token, prefix = '') =>
  server.page('demo', prefix, bearer(await token));
export const statusOf = async (server, token, prefix = '') =>
  (await read(server, token, prefix)).status;

/** Epoch seconds. */
export const inSeconds = (seconds: number) => Math.floor(Date.now() / 1000) + seconds;

/** A token with any header and claims. `sign` is given the text to sign. */
export function assemble(header, claims, sign = (_text: string) => Buffer.alloc(0)) {
  const text = [header, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  return `${text}.${sign(text).toString('base64url')}`;
}
