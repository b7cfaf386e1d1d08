import { gunzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { BodyBuilder } from './body-builder.ts';

function built(parts: readonly string[], expectedSize: number): BodyBuilder {
  const builder = new BodyBuilder(expectedSize);
  for (const part of parts) builder.append(part);
  return builder;
}

it('holds its parts, plain or as gzip, whatever size it expected', () => {
  const part = fc
    .tuple(fc.string({ unit: 'binary' }), fc.nat(3000))
    .map(([text, times]) => text.repeat(times));
  fc.assert(
    fc.property(fc.array(part), fc.nat(200_000), (parts, expectedSize) => {
      const whole = Buffer.from(parts.join(''));
      const builder = built(parts, expectedSize);
      expect(builder.bytes.equals(whole)).toBe(true);
      expect(gunzipSync(builder.takeAsStoredGzip()).equals(whole)).toBe(true);
    }),
  );
});

it.each([0, 1, 65_534, 65_535, 65_536, 131_070, 131_071])('frames exactly %i bytes', (size) => {
  const text = ''.padEnd(size, 'abcdefg');
  expect(gunzipSync(built([text], size).takeAsStoredGzip()).toString()).toBe(text);
});
