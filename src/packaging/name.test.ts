import fc from 'fast-check';
import { expect, it } from 'vitest';
import { isNamePattern, nameMatcher, parseProjectName, projectOfUrl } from './name.ts';

it('normalises case and runs of separators', () => {
  expect(parseProjectName('Zope._-Interface')).toBe('zope-interface');
});

it.each(['', '-a', 'a.', 'a/b', 'a b', '..', 'naïve', '\u212aelvin', 'a\n', 'a'.repeat(256)])(
  'refuses the name %j',
  (name) => {
    expect(parseProjectName(name)).toBeUndefined();
  },
);

it.each(['a', '0', 'a'.repeat(255)])('accepts the name %j', (name) => {
  expect(parseProjectName(name)).toBe(name);
});

it('finds the project that a URL is the page of', () => {
  expect(projectOfUrl('https://index.test/simple/Holy_Grail')).toBe('holy-grail');
  expect(projectOfUrl('https://index.test/simple/six/')).toBe('six');
  expect(projectOfUrl('https://index.test/')).toBeUndefined();
  expect(projectOfUrl('six')).toBeUndefined();
});

it('matches patterns in normal form, and says which one matched', () => {
  const match = nameMatcher(['Acme_*', 'six']);
  expect(match('acme-lib')).toBe('Acme_*');
  expect(match('acme')).toBeUndefined();
  expect(match('six')).toBe('six');
  expect(match('sixty')).toBeUndefined();
});

it.each(['*', 'a', 'Acme_*', '*-lib', 'a.b*c', 'a'.repeat(255)])(
  'accepts the pattern %j',
  (text) => {
    expect(isNamePattern(text)).toBe(true);
  },
);

it.each(['', '-*', '*-', 'a?', 'a b', 'a'.repeat(256)])('refuses the pattern %j', (text) => {
  expect(isNamePattern(text)).toBe(false);
});

it('matches globs as a regular expression does', () => {
  const text = (...units) =>
    fc.string({ unit: fc.constantFrom(...units), minLength: 1, maxLength: 6 });
  fc.assert(
    fc.property(text('a', 'b', '*'), text('a', 'b'), (pattern, name) => {
      const expected = new RegExp(`^${pattern.replaceAll('*', '.*')}$`).test(name);
      expect(nameMatcher([pattern])(name) !== undefined).toBe(expected);
    }),
    { numRuns: 2000 },
  );
});
