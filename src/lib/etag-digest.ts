import { hash } from 'node:crypto';

/** SHA-1 is enough for an ETag, which only has to differ between bodies. It protects nothing. */
export function etagDigestOf(body: Uint8Array): string {
  return hash('sha1', body, 'base64url');
}
