// Fetches an issuer's keys by OpenID Connect Discovery.
import { z } from 'zod';
import { isTamperProof, type ProviderSettings } from '../../config/identity.ts';
import type { Environment } from '../../lib/environment.ts';
import { decodeText } from '../../lib/input/decode-text.ts';
import { withoutSecrets } from '../../lib/log.ts';
import { Outbound } from '../../lib/outbound/outbound.ts';
import { readLimited } from '../../lib/size-limit.ts';
import { MIB, SECOND } from '../../lib/units.ts';
import { VERSION } from '../../lib/version.ts';
import { quoted } from './jwt.ts';
import { about, jsonIn, readText, unusable } from './key-documents.ts';
import { KeySet } from './key-set.ts';

const TIMEOUT = 10 * SECOND;
const MAX_DOCUMENT_SIZE = MIB;

export type KeyLocation = Pick<ProviderSettings, 'issuer' | 'jwksFile' | 'caFile' | 'tokenFile'>;

const metadata = z.object({ issuer: z.string(), jwks_uri: z.string() });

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
