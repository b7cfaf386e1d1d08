// A real OpenID provider on loopback, for people's sign-ins and for workloads' tokens.
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { SignJWT } from 'jose';
import Provider from 'oidc-provider';
import MemoryAdapter from 'oidc-provider/lib/adapters/memory_adapter.js';
import { listen } from './http.ts';
import { freePort } from './processes.ts';

export const CLIENT_ID = 'wheelgate';
export const CLIENT_SECRET = 'test-client-secret-0123456789';

const GROUPS = {
  analyst: ['staff', 'security'],
  developer: ['staff', 'engineering'],
  operator: ['staff', 'platform'],
  contractor: ['guests'],
};

const KEY_TYPES = {
  RS256: ['rsa', { modulusLength: 2048 }],
  ES256: ['ec', { namedCurve: 'P-256' }],
};

const LOGIN_PAGE = `<!doctype html><html lang="en"><title>Company sign-in</title>
<link rel="icon" href="data:,"><form method="post"><label>Account <input name="account"></label>
<button>Continue</button><button name="cancel" value="yes">Cancel</button></form></html>`;

function newKey(alg: string) {
  const { privateKey, publicKey } = generateKeyPairSync(...KEY_TYPES[alg]);
  return { kid: randomUUID(), alg, privateKey, publicKey };
}

const jwkOf = ({ kid, alg }, key) => ({ ...key.export({ format: 'jwk' }), kid, alg, use: 'sig' });

/**
 * `host` may be `localhost`, which to a browser is another site than 127.0.0.1. `client` changes
 * the registered client's metadata, and `configuration` the provider's. Groups need the scope
 * `groupsScope`, and with `userinfoOnly` the ID token has no claims about the person but `sub`.
 *
 * `intercept` sees each request first, and replaces the usual response if it returns a truthy value.
 */
export async function startOidcProvider({
  host = '127.0.0.1',
  alg = 'RS256',
  tls = undefined,
  client = {},
  configuration = {},
  groupsScope = 'profile',
  userinfoOnly = false,
} = {}) {
  const port = await freePort();
  const issuer = `${tls ? 'https' : 'http'}://${host}:${port}`;
  const cookieKey = randomUUID();

  function create() {
    const claims = { openid: ['sub'], email: ['email', 'email_verified'], profile: ['name'] };
    claims[groupsScope] = [...(claims[groupsScope] ?? []), 'groups'];
    const created = new Provider(issuer, {
      // Left to its default, it prints a warning.
      adapter: class extends MemoryAdapter {},
      clients: [
        {
          client_id: CLIENT_ID,
          ...(client.token_endpoint_auth_method !== 'none' && { client_secret: CLIENT_SECRET }),
          redirect_uris: ['http://127.0.0.1/'],
          id_token_signed_response_alg: alg,
          ...client,
        },
      ],
      jwks: { keys: oidc.keys.map((key) => jwkOf(key, key.privateKey)) },
      claims,
      conformIdTokenClaims: userinfoOnly,
      cookies: { keys: [cookieKey], long: { sameSite: 'lax' } },
      features: { devInteractions: { enabled: false }, rpInitiatedLogout: { enabled: false } },
      pkce: { required: () => true },
      ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
      findAccount: (_, sub) =>
        oidc.accounts[sub] && { accountId: sub, claims: () => ({ sub, ...oidc.accounts[sub] }) },
      // The default page loads a font from another host.
      renderError: (context, error) => {
        context.body = error;
      },
      ...configuration,
    });
    // A server under test picks its port after the provider has started.
    created.Client.prototype.redirectUriAllowed = (uri) =>
      oidc.redirectUris?.includes(uri) ?? new URL(uri).hostname === '127.0.0.1';
    return { provider: created, answer: created.callback() };
  }

  async function interact(request, response) {
    const { provider } = current;
    const { params, session } = await provider.interactionDetails(request, response);
    if (request.method === 'GET' && !session) {
      return response.writeHead(200, { 'content-type': 'text/html' }).end(LOGIN_PAGE);
    }
    const form = new URLSearchParams(await text(request));
    const accountId = session?.accountId ?? form.get('account');
    if (form.has('cancel') || !oidc.accounts[accountId]) {
      const refusal = { error: 'access_denied', error_description: 'The sign-in was cancelled' };
      return provider.interactionFinished(request, response, refusal);
    }
    const grant = new provider.Grant({ accountId, clientId: params.client_id });
    grant.addOIDCScope(params.scope);
    const result = { login: { accountId }, consent: { grantId: await grant.save() } };
    return provider.interactionFinished(request, response, result);
  }

  async function handle(request, response) {
    oidc.requests.push({ url: request.url, method: request.method, headers: request.headers });
    if (await oidc.intercept?.(request, response)) return;
    if (!request.url.startsWith('/interaction/')) return current.answer(request, response);
    await interact(request, response).catch((error) => response.writeHead(400).end(String(error)));
  }

  const oidc = {
    issuer,
    /** The published keys, each `{ kid, alg, privateKey, publicKey }`. The first one signs. */
    keys: [newKey(alg)],
    /** Each person's claims, by `sub`. A test may change them. */
    accounts: Object.fromEntries(
      Object.entries(GROUPS).map(([role, groups]) => [
        role,
        { name: `The ${role}`, email: `${role}@corp.example`, email_verified: true, groups },
      ]),
    ),
    /** The exact redirect URIs that are registered. Until it is set, any on 127.0.0.1 is. */
    redirectUris: undefined,
    intercept: undefined,
    requests: [],
    /** How many requests have had a path with this ending: `/jwks`, `/openid-configuration`. */
    count: (ending = '') =>
      oidc.requests.filter(({ url }) => url.split('?')[0].endsWith(ending)).length,
    /** The published keys, as a `jwksFile` has them. */
    jwks: () => ({ keys: oidc.keys.map((key) => jwkOf(key, key.publicKey)) }),
    /** A workload's token, good for ten minutes. A claim set to undefined is left out. */
    jwt(claims = {}, { key = oidc.keys[0], header = {} } = {}) {
      const now = Math.floor(Date.now() / 1000);
      const usual = { iss: issuer, aud: 'wheelgate', sub: 'workload', jti: randomUUID() };
      return new SignJWT({ ...usual, iat: now, nbf: now, exp: now + 600, ...claims })
        .setProtectedHeader({ alg: key.alg, kid: key.kid, typ: 'JWT', ...header })
        .sign(key.privateKey);
    },
    /** Signs with a new key from now on. The old ones stay published only with `keepOld`. */
    rotate({ keepOld = false } = {}) {
      oidc.keys = [newKey(alg), ...(keepOld ? oidc.keys : [])];
      current = create();
    },
    /** An outage: connections are refused until `restart`. */
    stop: () => running.stop(),
    async restart() {
      running = await listen(handle, { port, tls });
    },
  };
  let current = create();
  let running = await listen(handle, { port, tls });
  return oidc;
}
