// `wheelgate login`, `logout`, `whoami` and `token print`.
import { hash } from 'node:crypto';
import type { LoginOffer, LoginToken, Whoami } from '../../auth/sign-in/messages.ts';
import { randomSecret } from '../../auth/sign-in/records.ts';
import { messageOf, Problem } from '../../lib/problem.ts';
import { Api } from '../client/api.ts';
import { type ClientOptions, serverUrlOf, withApi } from '../connect.ts';
import { receiveByPaste, receiveByRedirect } from '../login/receive-code.ts';
import {
  deleteLogin,
  hasExpired,
  loginCommand,
  readLogin,
  saveLogin,
  serverRootOf,
} from '../login/saved-login.ts';
import { report, table, warn } from '../terminal.ts';

export async function login(options: ClientOptions & { browser: boolean }): Promise<void> {
  const { env } = process;
  const url = serverUrlOf(options);
  const api = new Api(serverRootOf(url), undefined, env);
  try {
    const verifier = randomSecret();
    const page = await confirmationPageOf(api);
    page.searchParams.set('challenge', hash('sha256', verifier, 'base64url'));
    const earlier = await readLogin(url, env);
    const redeem = async (code: string): Promise<LoginToken> => {
      const json = { code, verifier };
      const issued = await api.json<LoginToken>('login', { method: 'POST', json });
      await saveLogin(url, issued, env);
      return issued;
    };
    // An editor's remote terminal sets BROWSER, and forwards the port.
    const hasBrowser = options.browser && (env.BROWSER || !env.SSH_CONNECTION);
    const { name, expires } = await (hasBrowser
      ? receiveByRedirect(page, redeem, env)
      : receiveByPaste(page, redeem));
    // Otherwise it would outlast a logout.
    if (earlier) await revoke(url, earlier).catch(() => undefined);
    report(options, { name, expires }, () => [`Logged in as ${name}, until ${expires}.`]);
    if (env.WHEELGATE_TOKEN?.trim()) warn('WHEELGATE_TOKEN is set, and commands use it first.');
  } finally {
    await api.close();
  }
}

export async function logout(options: ClientOptions): Promise<void> {
  const url = serverUrlOf(options);
  const saved = await readLogin(url, process.env);
  await deleteLogin(url, process.env);
  if (saved) {
    await revoke(url, saved).catch((error: unknown) => {
      const outcome = `the token is deleted here, but stays valid until ${saved.expires}`;
      throw new Problem('unavailable', `${outcome}: ${messageOf(error)}`);
    });
  }
  report(options, { loggedOut: saved?.name ?? null }, () => [
    saved ? `Logged out ${saved.name}.` : `You are not logged in to ${serverRootOf(url)}.`,
  ]);
}

export function whoami(options: ClientOptions): Promise<void> {
  return withApi(options, async (api) => {
    const answer = await api.json<Whoami>(`${serverRootOf(new URL(api.root))}whoami`);
    const rows = answer.grants.map(({ scopes, projects, view }) => [
      scopes.join(),
      projects?.join() ?? 'all',
      view ?? 'any',
    ]);
    report(options, answer, () => [
      answer.expires ? `${answer.name}, until ${answer.expires}` : answer.name,
      ...table([['SCOPES', 'PROJECTS', 'VIEW'], ...rows]),
    ]);
  });
}

export async function printToken(options: ClientOptions): Promise<void> {
  const url = serverUrlOf(options);
  const saved = await readLogin(url, process.env);
  if (!saved || hasExpired(saved)) {
    const why = saved ? 'your login has expired' : 'you are not logged in';
    throw new Problem('unauthenticated', `${why}: run ${loginCommand(url)}`);
  }
  report(options, saved, () => [saved.token]);
}

async function confirmationPageOf(api: Api): Promise<URL> {
  const offer = await api.json<LoginOffer>('login');
  const page = URL.parse(offer.url);
  // The address goes to a program that would open anything.
  if (!page || !/^https?:$/.test(page.protocol)) throw api.notWheelgate('names no web page');
  if (offer.providers.length > 0) return page;
  const advice = 'put a token in WHEELGATE_TOKEN instead';
  throw new Problem('invalid', `${api.root} has no provider to sign in with: ${advice}`);
}

async function revoke(url: URL, saved: LoginToken): Promise<void> {
  if (hasExpired(saved)) return;
  const api = new Api(serverRootOf(url), saved.token, process.env);
  await api.json('login', { method: 'DELETE' }).finally(() => api.close());
}
