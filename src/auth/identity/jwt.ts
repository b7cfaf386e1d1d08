// The checks of a workload's token that need no key (RFC 7519, and RFC 8725's advice). Pure.
import { decodeJwt, decodeProtectedHeader } from 'jose';
import type { ProviderSettings } from '../../config/identity.ts';
import { Problem } from '../../lib/problem.ts';
import { formatInstant, KIB, MINUTE, SECOND } from '../../lib/units.ts';
import type { Identity } from './identity.ts';

/** None of them takes a shared secret, so a public key can never be used as one. */
const ALGORITHMS = /^(?:(?:RS|PS|ES)(?:256|384|512)|EdDSA|Ed25519)$/;
const COMPACT_JWS = /^ey[\w-]+\.[\w-]+\.[\w-]*\s*$/;
/** Node accepts no longer header. */
const MAX_LENGTH = 16 * KIB;
/** How far an issuer's clock may be ahead of ours. `exp` has no tolerance. */
const CLOCK_TOLERANCE = MINUTE;
/** In seconds. A later `exp` is most likely in milliseconds, and would never come. */
const LATEST_TIME = Date.UTC(9999, 0) / SECOND;
const MAX_QUOTED_LENGTH = 80;

type Claims = Identity['claims'];

/** A token that has been read, and of which nothing is to be believed yet. */
export interface Jwt {
  readonly text: string;
  /** All that we take from its header. A key that it holds or links to is never used. */
  readonly header: { readonly alg: string; readonly kid?: string };
  readonly claims: Claims;
}

export function refused(why: string): Problem {
  return new Problem('unauthenticated', `the identity token is refused: ${why}`);
}

export function looksLikeJwt(secret: string): boolean {
  return COMPACT_JWS.test(secret);
}

export function readJwt(secret: string): Jwt {
  if (secret.length > MAX_LENGTH) throw refused('it is longer than 16 KiB');
  const text = secret.trim();
  const [{ alg, kid, crit }, claims] = decode(text);
  if (typeof alg !== 'string' || !ALGORITHMS.test(alg)) {
    throw refused(`its algorithm, ${quoted(alg)}, is not one that uses a public key`);
  }
  if (crit !== undefined) throw refused('its header has crit, and we support no extension');
  if (kid !== undefined && typeof kid !== 'string') throw refused('its key id is not text');
  return { text, header: { alg, kid }, claims };
}

function decode(text: string): [header: Claims, claims: Claims] {
  try {
    if (looksLikeJwt(text)) return [decodeProtectedHeader(text), decodeJwt(text)];
  } catch {
    // It is refused below.
  }
  throw refused('it is not a well-formed JWT');
}

/** The first provider with the token's issuer and audience. `only` limits the choice to one name. */
export function providerFor(
  { iss, aud }: Claims,
  providers: readonly ProviderSettings[],
  only?: string,
): ProviderSettings {
  const ofIssuer = providers.filter(({ issuer }) => issuer === iss);
  const named = ofIssuer.filter(({ name }) => only === undefined || name === only);
  if (named.length === 0) {
    const what = only === undefined ? 'configured' : `that of the provider ${only}`;
    throw refused(`its issuer, ${quoted(iss)}, is not ${what}`);
  }
  const candidates = named.filter(({ audience }) => audience !== undefined);
  if (candidates.length === 0) {
    throw refused('its issuer is configured for sign-in only, with no audience for workloads');
  }
  const audiences: unknown[] = [aud].flat().filter((one) => typeof one === 'string');
  // Some issuers add further audiences to an ID token.
  if (ofIssuer.some(({ clientId }) => audiences.includes(clientId))) {
    throw refused("its audience is the console's client, so it is not a workload's token");
  }
  const provider = candidates.find(({ audience }) => audiences.includes(audience));
  if (provider) return provider;
  const wanted = candidates.map(({ audience }) => quoted(audience)).join(' or ');
  throw refused(`its audience is ${quoted(aud)}, and must be ${wanted}`);
}

/** Returns when the token expires, in epoch milliseconds. Throws if it is not valid yet. */
export function validUntil(claims: Claims, now: number): number {
  for (const name of ['nbf', 'iat']) {
    const start = timeOf(claims, name);
    if (start === undefined || start <= now + CLOCK_TOLERANCE) continue;
    throw refused(`it is not valid before ${formatInstant(start)} (${name}): check the clocks`);
  }
  const expires = timeOf(claims, 'exp');
  if (expires === undefined) throw refused('it has no expiry (exp)');
  return expires;
}

export function expiredAt(expires: number): Problem {
  return refused(`it expired at ${formatInstant(expires)}`);
}

/** In epoch milliseconds. */
export function timeOf(claims: Claims, name: string): number | undefined {
  const seconds = claims[name];
  if (seconds === undefined) return undefined;
  if (typeof seconds === 'number' && seconds >= 0 && seconds < LATEST_TIME) return seconds * SECOND;
  throw refused(`its ${name} is not a time in seconds`);
}

/** A value from a token or an issuer, made safe for a message and a log. */
export function quoted(value: unknown): string {
  const texts = [value].flat().filter((one) => typeof one === 'string');
  if (texts.length === 0) return 'absent';
  const text = texts.join('", "').replace(/[^ -~]/g, '?');
  return `"${text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}...` : text}"`;
}
