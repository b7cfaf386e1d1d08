// Reading the claims of a verified token. Pure.
import { isRecord } from '../../simple/values.ts';
import type { Identity } from './identity.ts';

/** The `sub` of a Kubernetes service account, with its namespace and its name. */
export const SERVICE_ACCOUNT = /^system:serviceaccount:([^:]+):([^:]+)$/;

/**
 * The values of a claim as text: one for each item of a list, and none if it is absent. Issuers
 * differ on `true` and `"true"`, and on `65` and `"65"`, so these are alike.
 */
export function claimValues(claims: Identity['claims'], path: readonly string[]): string[] {
  // At many issuers, people can type in any address.
  const isUnverified =
    path.join('.') === 'email' && claimValues(claims, ['email_verified']).join() !== 'true';
  if (isUnverified) return [];
  return [path.reduce(member, claims)].flat().filter(isComparable).map(String);
}

/** A dot is part of the key where there is such a key (`kubernetes.io`), and otherwise a step down. */
function member(parent: unknown, name: string): unknown {
  if (!isRecord(parent)) return undefined;
  if (Object.hasOwn(parent, name)) return parent[name];
  for (let dot = name.lastIndexOf('.'); dot > 0; dot = name.lastIndexOf('.', dot - 1)) {
    const key = name.slice(0, dot);
    if (Object.hasOwn(parent, key)) return member(parent[key], name.slice(dot + 1));
  }
  return undefined;
}

/** A longer number was rounded when it was parsed, and could be taken for its neighbour. */
function isComparable(value: unknown): boolean {
  if (typeof value === 'string') return value !== '';
  return typeof value === 'boolean' || Number.isSafeInteger(value);
}
