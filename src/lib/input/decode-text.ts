import { Problem } from '../problem.ts';

/**
 * Decodes a file as editors and shells save it: UTF-8 or UTF-16, with or without a byte-order
 * mark. Single-byte code pages cannot be told apart, so one is read only when `charset`
 * declares it.
 */
export function decodeText(bytes: Uint8Array, charset?: string): string {
  const encoding = detectUtf16(bytes) ?? 'utf-8';
  const text = tryDecode(bytes, encoding) ?? (charset ? tryDecode(bytes, charset) : undefined);
  if (text !== undefined) return text.replace(/^\ufeff+/, '').replace(/\r\n?/g, '\n');

  const readable = new TextDecoder(encoding).decode(bytes).split('\ufffd')[0] ?? '';
  const line = readable.split('\n').length;
  throw new Problem('invalid', `line ${line} is not valid ${encoding}: save the text as UTF-8`);
}

// Without a byte-order mark, UTF-16 is recognised by the zero byte in a leading ASCII character.
function detectUtf16([first, second]: Uint8Array): string | undefined {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return undefined;
}

function tryDecode(bytes: Uint8Array, encoding: string): string | undefined {
  try {
    // Streaming bypasses a fast path in Node 20 that decodes windows-1252 as if it were Latin-1.
    const decoder = new TextDecoder(encoding, { fatal: true });
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}
