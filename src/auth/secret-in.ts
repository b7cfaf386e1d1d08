// Finds the token in an `Authorization` header.
import { LRUCache } from 'lru-cache';
import { MIB } from '../lib/units.ts';

/** An identity token is longer than this, and a static one is shorter. */
const LONG_HEADER = 256;
/** Enough of a signature to tell tokens apart, even with a dummy password after it. */
const TAIL_LENGTH = 48;

/**
 * Decoding a 2 KB header, and hashing its token for a lookup, would slow each warm request. So a
 * long header is found by its tail, and gives the same string each time, whose hash V8 has kept.
 */
const recent = new LRUCache<string, { header: string; secret: string | undefined }>({
  maxSize: 8 * MIB,
  sizeCalculation: ({ header }) => 2 * header.length,
});

/** A bearer token, or the password of Basic. */
export function secretIn(header: string | undefined): string | undefined {
  if (header === undefined) return undefined;
  if (header.length < LONG_HEADER) return decode(header);
  const tail = header.slice(-TAIL_LENGTH);
  const known = recent.get(tail);
  if (known?.header === header) return known.secret;
  const secret = decode(header);
  recent.set(tail, { header, secret });
  return secret;
}

function decode(header: string): string | undefined {
  const [, scheme, value = ''] = /^(bearer|basic) +(.+)$/i.exec(header) ?? [];
  if (scheme === undefined) return undefined;
  if (scheme.toLowerCase() === 'bearer') return value.trim();
  // `https://TOKEN@host` sends the token as the user name.
  const [user, ...password] = Buffer.from(value, 'base64').toString().split(':');
  return password.join(':') || user;
}
