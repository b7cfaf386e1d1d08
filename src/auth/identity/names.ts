// What the audit trail, requests and usage call an identity. Pure.
import { hash } from 'node:crypto';
import { claimValues, SERVICE_ACCOUNT } from './claims.ts';
import type { Identity } from './identity.ts';

/** In bytes, because a name is part of the key of a usage count. */
const MAX_NAME_SIZE = 128;
const TAG_LENGTH = 8;
/** What could hide, reorder or mark up the text around a name, and our own marks, `%` and `~`. */
const UNSAFE = /[^\p{L}\p{M}\p{N}@._+/:|#=$'-]|\p{Default_Ignorable_Code_Point}/gu;

/**
 * Such as `github:acme/lab`. Neither a static token's name nor a provider's can have a colon, so
 * the prefix cannot be forged.
 */
export function nameOf({ provider, claims }: Identity, nameClaim?: string): string {
  const claim = (name: string): string | undefined => claimValues(claims, [name])[0];
  const subject = claim('sub') ?? 'unknown';
  const vouched =
    (nameClaim && claim(nameClaim)) ??
    claim('repository') ??
    claim('project_path') ??
    SERVICE_ACCOUNT.exec(subject)?.slice(1).join('/') ??
    claim('email');
  // Two people can choose the same user name (OpenID Connect Core, 5.7), or another's address.
  const chosen = vouched === undefined ? claim('preferred_username') : undefined;
  const holder = (vouched ?? chosen ?? subject).replace(UNSAFE, percentEncoded);
  return shortened(`${provider}:${holder}${chosen ? tagOf(subject) : ''}`);
}

/** People can change their names, but an issuer never gives a `sub` to someone else. */
export function idOf({ provider, issuer, claims }: Identity): string {
  return `${provider}:${hash('sha256', JSON.stringify([issuer, claims.sub])).slice(0, 32)}`;
}

function percentEncoded(character: string): string {
  return Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&');
}

function tagOf(text: string): string {
  return `~${hash('sha256', text).slice(0, TAG_LENGTH)}`;
}

/** Two long names that start alike stay different. */
function shortened(name: string): string {
  if (Buffer.byteLength(name) <= MAX_NAME_SIZE) return name;
  const tag = tagOf(name);
  const { read } = new TextEncoder().encodeInto(name, new Uint8Array(MAX_NAME_SIZE - tag.length));
  return name.slice(0, read) + tag;
}
