// A URL's query and credentials may be what gives access to a private source, so no page of ours
// shows them.
import type { Json } from './model.ts';

/** An absolute URL without its credentials, query and fragment. */
export function unsigned(url: string): string {
  return url.replace(/[?#].*/s, '').replace(/^(https?:\/\/)[^/]*@/i, '$1');
}

/** Whether any text in the value has a URL, absolute or relative, with a query or credentials. */
export function hasSignedUrl(value: Json): boolean {
  if (typeof value === 'string') return /[?@]/.test(value) && value.split(/\s+/).some(isSigned);
  if (typeof value !== 'object' || value === null) return false;
  return Object.entries(value).some(([key, child]) => hasSignedUrl(key) || hasSignedUrl(child));
}

function isSigned(word: string): boolean {
  return /\?[\w%&=]|\/\/[^/]*@/.test(word);
}
