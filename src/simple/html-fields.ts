// Org fields in HTML: <meta name="wheelgate:_field" content="…">, with strings as they are and
// other values as JSON. A string that reads as JSON, such as "1.5", is marked data-type="string".
import type { Json } from './model.ts';

export const FIELD_PREFIX = 'wheelgate:';

export function decodeField(content: string, literal: boolean): unknown {
  if (literal) return content;
  try {
    const value: unknown = JSON.parse(content);
    return typeof value === 'string' ? content : value;
  } catch {
    return content;
  }
}

export function encodeField(value: Json): { content: string; literal: boolean } {
  if (typeof value !== 'string') return { content: JSON.stringify(value), literal: false };
  return { content: value, literal: decodeField(value, false) !== value };
}
