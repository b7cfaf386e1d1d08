import fc from 'fast-check';
import { expect, it } from 'vitest';
import { wildcardMatcher } from './wildcard.ts';

it('agrees with an anchored regular expression', () => {
  const of = (units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 });
  fc.assert(
    fc.property(of('a/**'), of('a/'), (pattern, text) => {
      const expected = new RegExp(`^${pattern.replaceAll('*', '.*')}$`).test(text);
      expect(wildcardMatcher(pattern)(text)).toBe(expected);
    }),
    { numRuns: 2000 },
  );
});

it('ends on a pattern that a regular expression would backtrack on for ever', () => {
  expect(wildcardMatcher(`${'*a'.repeat(50)}*b*`)('a'.repeat(100_000))).toBe(false);
});
