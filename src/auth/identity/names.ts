// What the audit trail, requests and usage call an identity. Pure.
import { hash } from 'node:crypto';
import { claimValues } from './claims.ts';
import type { Identity } from './identity.ts';

const MAX_NAME_LENGTH = 128;
const DIGEST_LENGTH = 12;
const SERVICE_ACCOUNT = /^system:serviceaccount:([^:]+):([^:]+)$/;
/** What could hide, reorder or mark up the text around a name, and the two marks we add. */
const UNSAFE = /[^\p{L}\p{M}\p{N}@._+/:|#=$'-]|\p{Default_Ignorable_Code_Point}/gu;

/**
 * Such as `github:acme/lab`. Neither a static token's name nor a provider's can have a colon, so
 * the prefix cannot be forged.
 */
export function nameOf({ provider, claims }: Identity, nameClaim?: string): string {
  const claim = (name: string): string | undefined => claimValues(claims, [name])[0];
  const subject = claim('sub');
  const holder =
    (nameClaim && claim(nameClaim)) ??
    claim('repository') ??
    claim('project_path') ??
    SERVICE_ACCOUNT.exec(subject ?? '')
      ?.slice(1)
      .join('/') ??
    claim('email') ??
    claim('preferred_username') ??
    subject ??
    'unknown';
  return shortened(`${provider}:${holder.replace(UNSAFE, percentEncoded)}`);
}

/** People can change their names, but an issuer never gives a `sub` to someone else. */
export function idOf({ provider, issuer, claims }: Identity): string {
  return `${provider}:${hash('sha256', JSON.stringify([issuer, claims.sub])).slice(0, 32)}`;
}

function percentEncoded(character: string): string {
  return Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&');
}

/** Two long names that start alike stay different. */
function shortened(name: string): string {
  if (name.length <= MAX_NAME_LENGTH) return name;
  const start = name.slice(0, MAX_NAME_LENGTH - DIGEST_LENGTH - 1).replace(/\p{Surrogate}$/u, '');
  return `${start}~${hash('sha256', name).slice(0, DIGEST_LENGTH)}`;
}
