// Finds the wheelgate that the installers should use.

import { type Diagnosis, failed, passed } from '../../../lib/diagnosis.ts';
import type { Environment } from '../../../lib/environment.ts';
import { Problem } from '../../../lib/problem.ts';
import { credentialsIn } from '../../../lib/url-credentials.ts';
import { findToken } from '../../connect.ts';
import { OWN_SUFFIX } from '../../login/saved-login.ts';
import { distinctBy, type Place } from './installer.ts';
import type { Machine } from './machine.ts';
import { get, type Identity, identify } from './probe.ts';
import { folderOf, isPyPI, shown, shownWithPath, webUrl } from './urls.ts';

export interface Server {
  /** The address that was asked, and then `publicUrl` if that differs. Each has a final slash. */
  readonly roots: readonly [string, ...string[]];
  readonly state: 'wheelgate' | 'other' | 'unreachable';
  /** The index URL to recommend. */
  readonly index: string;
  /** The view that `--url` or WHEELGATE_URL names. */
  readonly view: string | undefined;
  /** Main indexes that did not answer, each of which may be the wheelgate that was meant. */
  readonly silent: readonly string[];
  /** What may be sent to it. */
  readonly token: string | undefined;
  readonly diagnoses: readonly Diagnosis[];
}

/** `places` are those of every installer. Only a main index among them is ever contacted. */
export async function findServer(
  given: string | undefined,
  places: readonly Place[],
  machine: Machine,
): Promise<Server> {
  const { environment, defaultUrl } = machine;
  const named = given ?? (environment.WHEELGATE_URL?.trim() || undefined);
  if (named !== undefined) return namedServer(named, machine);

  const candidates = places.flatMap(({ role, location, origin }) => {
    const url = role === 'main' && !isPyPI(location) ? webUrl(location) : undefined;
    return url && !isAmbiguous(url) ? { url, origin } : [];
  });
  const silent: string[] = [];
  for (const { url, origin } of distinctBy(candidates, (one) => folderOf(one.url))) {
    const identity = await identify(folderOf(url), environment);
    if (identity.kind === 'index' || identity.kind === 'wheelgate') {
      // WHEELGATE_TOKEN is not for a server that only a settings file names.
      const server = await describe(url, identity, tokenIn(url), environment, `${origin} names it`);
      return { ...server, view: undefined, silent };
    }
    if (identity.kind === 'unreachable') silent.push(folderOf(url));
  }
  return { ...(await namedServer(defaultUrl, machine)), silent };
}

export function viewIn(path: string): string | undefined {
  return /^(?:(?:at|for)\/[^/]+\/){0,2}views\/([^/]+)\//.exec(path)?.[1];
}

async function namedServer(text: string, { environment, defaultUrl }: Machine): Promise<Server> {
  const url = webUrl(/^\w+:\/\//.test(text.trim()) ? text.trim() : `http://${text.trim()}`);
  if (!url || isAmbiguous(url)) {
    throw new Problem('invalid', '--url or WHEELGATE_URL must be an http:// or https:// URL');
  }
  const identity: Identity = isPyPI(url.href)
    ? { kind: 'other', why: 'it is PyPI' }
    : await identify(folderOf(url), environment);
  const { token } = await findToken(text.trim(), environment, defaultUrl);
  return describe(url, identity, token, environment, undefined);
}

async function describe(
  url: URL,
  identity: Identity,
  token: string | undefined,
  environment: Environment,
  how: string | undefined,
): Promise<Server> {
  const folder = folderOf(url);
  const guess = url.origin + folder.slice(url.origin.length).replace(OWN_SUFFIX, '');
  const isWheelgate = !('why' in identity);
  const root = (isWheelgate && (await rootAbove(guess, environment))) || guess;
  const publicRoot = isWheelgate ? await publicRootOf(root, token, environment) : undefined;
  const path = folder.slice(root.length);
  const mount = /^(?:(?:views|at|for)\/[^/]+\/)*/.exec(path)?.[0];
  const indexPath =
    identity.kind === 'index' || path.endsWith('simple/') ? path : `${mount}simple/`;
  const roots: Server['roots'] = publicRoot && publicRoot !== root ? [root, publicRoot] : [root];
  const server = {
    roots,
    index: (publicRoot ?? root) + indexPath,
    view: viewIn(path),
    silent: [],
    token,
  };

  if (!('why' in identity)) {
    const notes = [
      how,
      roots[1] && `its public address is ${roots[1]}`,
      !(publicRoot || how) && 'its publicUrl is not known without a valid WHEELGATE_TOKEN',
    ].filter(Boolean);
    const detail = [`${shownWithPath(root)} is a wheelgate`, ...notes].join('; ');
    return { ...server, state: 'wheelgate', diagnoses: [passed('address', detail)] };
  }
  return { ...server, state: identity.kind, diagnoses: [failureOf(url, identity)] };
}

function failureOf(url: URL, { kind, why }: Extract<Identity, { why: string }>): Diagnosis {
  const advice = 'give its address with --url or WHEELGATE_URL.';
  return kind === 'other'
    ? failed(
        'address',
        `${shown(url.href)} does not answer as a wheelgate does (${why})`,
        `Find wheelgate, and ${advice}`,
      )
    : failed(
        'address',
        `cannot reach wheelgate at ${shownWithPath(url.href)}: ${why}`,
        `Start it, or ${advice}`,
      );
}

/** An alias does not show how much of its path is the server's own. */
async function rootAbove(folder: string, environment: Environment): Promise<string | undefined> {
  const answer = await get(`${folder}openapi.json`, environment);
  if (answer.status === 200 && /"title":\s*"wheelgate"/.test(answer.text)) return folder;
  const parent = new URL('..', folder).href;
  return parent === folder ? undefined : rootAbove(parent, environment);
}

/** The address that the home page gives to pip. */
async function publicRootOf(
  root: string,
  token: string | undefined,
  environment: Environment,
): Promise<string | undefined> {
  const answer = await get(root, environment, token);
  if (answer.status !== 200) return undefined;
  const url = webUrl(/index-url = ([^\s<]+\/)simple\//.exec(answer.text)?.[1] ?? '');
  return url && folderOf(url);
}

/** A slash in a password makes the user's name look like the host, and the password like a path. */
function isAmbiguous({ pathname, search, hash }: URL): boolean {
  return (pathname + search + hash).includes('@');
}

function tokenIn(url: URL): string | undefined {
  const credentials = credentialsIn(url);
  return credentials?.password || credentials?.username;
}
