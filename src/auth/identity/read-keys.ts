// Reads an issuer's keys once: from a file, or by OpenID Connect Discovery.
import { readFile } from 'node:fs/promises';
import { z } from 'zod';
import {
  type IdentitySettings,
  isTamperProof,
  type ProviderSettings,
} from '../../config/identity.ts';
import type { Environment } from '../../lib/environment.ts';
import { decodeText } from '../../lib/input/decode-text.ts';
import { withoutSecrets } from '../../lib/log.ts';
import { networkProblemOf } from '../../lib/outbound/network-problem.ts';
import { Outbound } from '../../lib/outbound/outbound.ts';
import { codeOf, type Fault, isProblem, messageOf, Problem } from '../../lib/problem.ts';
import { readLimited } from '../../lib/size-limit.ts';
import { MIB, SECOND } from '../../lib/units.ts';
import { VERSION } from '../../lib/version.ts';
import { quoted } from './jwt.ts';
import { KeySet, NO_USABLE_KEY } from './key-set.ts';

const TIMEOUT = 10 * SECOND;
const MAX_DOCUMENT_SIZE = MIB;

export type KeyLocation = Pick<ProviderSettings, 'issuer' | 'jwksFile' | 'caFile' | 'tokenFile'>;

const metadata = z.object({ issuer: z.string(), jwks_uri: z.string() });

export function readKeyFile(path: string): Promise<KeySet> {
  return about(path, async () => new KeySet(jsonIn(await readText(path))));
}

/** Refuses a configuration whose `jwksFile` could verify no token. */
export async function checkKeyFiles({ providers }: IdentitySettings): Promise<void> {
  const faults: Fault[] = [];
  for (const [index, { jwksFile }] of providers.entries()) {
    if (!jwksFile) continue;
    const message = await readKeyFile(jwksFile).then(
      ({ keys }) => (keys.length > 0 ? undefined : `${jwksFile}: ${NO_USABLE_KEY}`),
      messageOf,
    );
    if (message) faults.push({ path: `identity.providers[${index}].jwksFile`, message });
  }
  if (faults.length > 0) throw new Problem('invalid', 'the configuration is not valid', { faults });
}

/** Follows no redirect, so that only the issuer says where its keys are. */
export async function discoverKeys(
  location: KeyLocation,
  environment: Environment,
  signal?: AbortSignal,
): Promise<KeySet> {
  const { caFile, tokenFile } = location;
  // Kubernetes replaces the token while we run.
  const token = tokenFile && (await about(tokenFile, () => readText(tokenFile))).trim();
  const outbound = new Outbound({ environment, caFile, timeout: TIMEOUT });
  const abort = (): void => void outbound.close();
  // The timeout above is for silence. This one also ends an answer that trickles in.
  const deadline = setTimeout(abort, 2 * TIMEOUT);
  signal?.addEventListener('abort', abort);
  try {
    signal?.throwIfAborted();
    const url = await keysUrlOf(location.issuer, (from) => getJson(outbound, from, token));
    return await about(
      withoutSecrets(url),
      async () => new KeySet(await getJson(outbound, url, token)),
    );
  } finally {
    clearTimeout(deadline);
    signal?.removeEventListener('abort', abort);
    await outbound.close();
  }
}

function keysUrlOf(issuer: string, get: (url: URL) => Promise<unknown>): Promise<URL> {
  // Discovery, section 4: the path comes after the issuer's own, less its final slash.
  const url = new URL(`${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`);
  return about(url.href, async () => {
    const { data } = metadata.safeParse(await get(url));
    if (!data) throw unusable('it lacks issuer or jwks_uri');
    if (data.issuer !== issuer) {
      throw unusable(`it names the issuer ${quoted(data.issuer)}, which ours must match exactly`);
    }
    const keys = URL.parse(data.jwks_uri);
    if (keys && isTamperProof(keys) && [url.protocol, 'https:'].includes(keys.protocol))
      return keys;
    throw unusable('its jwks_uri is not an https:// URL');
  });
}

async function getJson(outbound: Outbound, url: URL, token: string | undefined): Promise<unknown> {
  const { statusCode, body } = await outbound.request(url, {
    headers: {
      accept: 'application/json, application/jwk-set+json',
      authorization: token ? `Bearer ${token}` : undefined,
      'user-agent': `wheelgate/${VERSION}`,
    },
  });
  if (statusCode !== 200) {
    await body.dump();
    const advice = token ? 'it refuses the token in tokenFile' : 'set tokenFile, or jwksFile';
    throw unusable(
      `it answered ${statusCode}${[401, 403].includes(statusCode) ? `: ${advice}` : ''}`,
    );
  }
  const bytes = await readLimited(body, MAX_DOCUMENT_SIZE, () => unusable('it is over 1 MiB'));
  return jsonIn(decodeText(bytes));
}

async function readText(path: string): Promise<string> {
  const bytes = await readFile(path).catch((error: unknown) => {
    throw unusable(`it cannot be read (${codeOf(error)})`);
  });
  return decodeText(bytes);
}

function jsonIn(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw unusable('it is not JSON');
  }
}

function unusable(why: string): Problem {
  return new Problem('bad-upstream', why);
}

/** Starts the message of a failure with the file or the URL that it is about. */
async function about<T>(place: string, read: () => Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    const cause = isProblem(error) ? error : networkProblemOf(error);
    throw new Problem(cause.kind, `${place}: ${cause.message}`, { cause });
  }
}
