import fc from 'fast-check';
import { expect, it } from 'vitest';
import { filenameMatchesProject, namesOtherProject, versionOfFilename } from './filename.ts';
import { normalise } from './name.ts';
import { isPlainFileOf } from './plain-filename.ts';

it.each([
  ['foo_bar-1.0-py3-none-any.whl', true],
  ['Foo.Bar-1.0+cpu-py3-none-any.whl', true],
  ['foo-bar-1.0rc1.dev2.tar.gz', true],
  ['foo_bar-1.0.win32.zip', false],
  ['foo_bar-2-1.0.tar.gz', false],
  ['foo_bar_baz-1.0.tar.gz', false],
])('finds whether %s is plainly a file of foo-bar: %s', (filename, expected) => {
  expect(isPlainFileOf(filename, 'foo-bar')).toBe(expected);
});

const words = fc.array(fc.constantFrom('a', 'Zb', 'v', 'V2', '2', '1x', 'linux', 'py3', 'win32'), {
  minLength: 1,
  maxLength: 3,
});
const separator = fc.constantFrom('-', '_', '.', '-', '_', '--');
const tail = fc
  .array(
    fc.constantFrom('.0', '.', '1', 'rc1', '.post2', 'b', '_1', '+l', '-2', '.win32', '-py3'),
    {
      maxLength: 3,
    },
  )
  .map((parts) => parts.join(''));
const extension = fc.constantFrom('-py3-none-any.whl', '.whl', '.tar.gz', '.zip');

// The general reader ignores the case of an extension, and the fast one takes only lower case.
it('reads a plain filename as the general reader does', () => {
  let plain = 0;
  fc.assert(
    fc.property(words, words, separator, tail, extension, (own, other, between, rest, end) => {
      const project = normalise(own.join('-'));
      for (const name of [own, other, [...own, ...other]]) {
        const filename = `${name.join(between)}-1${rest}${end}`;
        const general = filename.slice(0, -1) + filename.slice(-1).toUpperCase();
        if (!isPlainFileOf(filename, project)) continue;
        plain++;
        expect(isPlainFileOf(general, project)).toBe(false);
        for (const read of [versionOfFilename, namesOtherProject, filenameMatchesProject]) {
          expect(read(filename, project)).toBe(read(general, project));
        }
      }
    }),
    { numRuns: 3000 },
  );
  expect(plain).toBeGreaterThan(500);
});
