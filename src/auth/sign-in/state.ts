// The `state`, `nonce` and PKCE verifier of a sign-in that is under way. Pure.
//
// All three are derived from a secret in the browser's cookie. So they fit that browser alone, any
// replica can check them, several tabs can sign in at once, and a visitor makes us store nothing.
import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { z } from 'zod';
import { MINUTE } from '../../lib/units.ts';

/** The time that a person has at the provider. */
export const STATE_LIFETIME = 15 * MINUTE;

const contents = z.object({ provider: z.string(), next: z.string(), expires: z.number() });

export interface PendingSignIn extends z.infer<typeof contents> {
  readonly state: string;
  readonly nonce: string;
  readonly verifier: string;
}

export function newPendingSignIn(
  browserSecret: string,
  { provider, next }: Pick<PendingSignIn, 'provider' | 'next'>,
  now: number,
): PendingSignIn {
  const fields = { provider, next, expires: now + STATE_LIFETIME };
  const salt = randomBytes(16).toString('base64url');
  const payload = Buffer.from(JSON.stringify({ ...fields, salt })).toString('base64url');
  return { ...fields, ...derive(browserSecret, payload) };
}

/** Undefined unless this browser began the sign-in, with this provider, and in time. */
export function pendingSignInOf(
  browserSecret: string,
  { provider, state }: Pick<PendingSignIn, 'provider' | 'state'>,
  now: number,
): PendingSignIn | undefined {
  const [payload = ''] = state.split('.');
  const derived = derive(browserSecret, payload);
  const [given, expected] = [Buffer.from(state), Buffer.from(derived.state)];
  if (given.length !== expected.length || !timingSafeEqual(given, expected)) return undefined;
  const fields = contentsOf(payload);
  if (fields?.provider !== provider) return undefined;
  // The browser's owner knows the secret, and could have written any time.
  const isCurrent = fields.expires > now && fields.expires < now + 2 * STATE_LIFETIME;
  return isCurrent ? { ...fields, ...derived } : undefined;
}

function derive(
  browserSecret: string,
  payload: string,
): Pick<PendingSignIn, 'state' | 'nonce' | 'verifier'> {
  const mac = (purpose: string): string =>
    createHmac('sha256', browserSecret).update(`${purpose} ${payload}`).digest('base64url');
  return { state: `${payload}.${mac('state')}`, nonce: mac('nonce'), verifier: mac('verifier') };
}

function contentsOf(payload: string): z.infer<typeof contents> | undefined {
  try {
    return contents.parse(JSON.parse(Buffer.from(payload, 'base64url').toString()));
  } catch {
    return undefined;
  }
}
