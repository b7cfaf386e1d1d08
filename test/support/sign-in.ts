// A wheelgate with single sign-on, and a visitor who signs in to it without a browser.
import { hash, randomBytes } from 'node:crypto';
import { call } from './http.ts';
import { CLIENT_ID, CLIENT_SECRET } from './oidc-provider.ts';

export function providerOf(oidc, name = 'staff', rest = {}) {
  return { name, issuer: oidc.issuer, clientId: CLIENT_ID, clientSecret: CLIENT_SECRET, ...rest };
}

export function grantsOf(provider = 'staff') {
  return [
    { provider, claims: { groups: 'security' }, scopes: ['read', 'override', 'audit'] },
    { provider, claims: { groups: 'engineering' }, scopes: ['read'], projects: ['demo'] },
    { provider, claims: { groups: 'platform' }, scopes: ['admin'] },
  ];
}

/** It keeps cookies, and sends each everywhere. */
export function visitor(server) {
  const cookies = new Map();
  async function send(address, { form = undefined, headers = {} } = {}) {
    const url = new URL(address, `${server.url}/`).href;
    const cookie = [...cookies].map((pair) => pair.join('=')).join('; ');
    const post = form && { method: 'POST', body: String(new URLSearchParams(form)) };
    const response = await call(url, { headers: { cookie, ...headers }, ...post });
    for (const line of response.headers['set-cookie'] ?? []) {
      cookies.set(...line.split(';')[0].split('='));
    }
    const { location } = response.headers;
    return Object.assign(response, { next: location && new URL(location, url) });
  }

  const self = {
    cookies,
    send,
    /** The provider's address, to which the console sends the visitor. */
    start: async (provider = 'staff', query = '') =>
      (await send(`console/sign-in/${provider}${query}`)).next,
    /** Signs in at the provider, and returns the callback's address without opening it. */
    async authorize(start: URL, account: string) {
      let url = start;
      while (!url.pathname.endsWith('/callback')) {
        url = (await send(url)).next ?? (await send(url, { form: { account } })).next;
      }
      return url;
    },
    signIn: async (account, provider = 'staff', query = '') =>
      send(await self.authorize(await self.start(provider, query), account)),
    /** The name that the console shows, if anyone is signed in. */
    name: async () =>
      /<span class="muted small">([^<]+)<\/span><button/.exec((await send('console/')).text)?.[1],
    async post(path, form = {}) {
      const csrf = /name="csrf" value="(\w+)"/.exec((await send('console/')).text)?.[1];
      return send(path, { form: { csrf, ...form } });
    },
    /** Confirms a login, and returns what redeems it. */
    async confirmLogin(challenge = undefined) {
      const verifier = randomBytes(32).toString('base64url');
      const page = await self.post('console/login', {
        challenge: challenge ?? hash('sha256', verifier, 'base64url'),
      });
      return { verifier, code: /<pre class="paste">([^<]+)/.exec(page.text)?.[1] };
    },
    loginToken: async () => (await redeem(server, await self.confirmLogin())).json.token,
  };
  return self;
}

export function redeem(server, redemption) {
  return server.get('/login', {}, { method: 'POST', body: JSON.stringify(redemption) });
}
