import fc from 'fast-check';
import { expect, it } from 'vitest';
import { publicVersion, release, version } from '../../test/support/model.ts';
import { candidateOf, parseClauses, parseSpecifier } from './specifier.ts';
import { parseVersion } from './version.ts';
import { isPast, isSatisfiable, parseWideSpecifier, spansOf } from './version-range.ts';

it.each([
  ['>1.4', '1.4.post1', true],
  ['>1.4', '1.4+cpu', false],
  ['>1.4', '1.4.0', false],
  ['>1.4rc1', '1.4+cpu', true],
  ['>1.4rc1', '1.4rc1.post1', true],
  ['<2.0', '2.0rc1', true],
  ['<2.0', '2.0.dev3', true],
  ['<2.0', '2.0+cpu', false],
  ['<=2.0', '2.0+cpu', true],
  ['<=2.0', '2.0.post1', false],
  ['>=2.0', '2.0rc1', false],
  ['>=0', '1.1.final', true],
  ['>=1.2', '1.1.final', false],
  ['<1.2', '1.1.final', true],
  ['==1.1', '1.1.final', true],
  ['==1.*', '1.1.final', true],
  ['~=1.0', 'v1.1-custom', true],
  ['!=1.1', '1.1.final', false],
  ['>2003,<2005', '2004d', true],
  ['>=2', 'latest', true],
  ['<2', 'latest', true],
  ['==2', 'latest', false],
  ['==2.*', 'latest', false],
  ['===2004d', '2004D', true],
  ['===2004d', '2004e', false],
  ['===1.0-1', '1.0-1', true],
  ['==1.4+cpu', '1.4', false],
  ['==99999999999999999999.*', '99999999999999999999.1', true],
])('%s covers %s: %s', (specifier, text, expected) => {
  expect(parseWideSpecifier(specifier)(candidateOf(text))).toBe(expected);
});

it.each([
  ['==1.4,==1.5', false],
  ['>2,<1', false],
  ['>1,<1', false],
  ['>=1,<1', false],
  ['>1,<=1', false],
  ['==1.4,!=1.4', false],
  ['>=1.4,<=1.4,!=1.4.0', false],
  ['==1.*,==2.*', false],
  ['==1.4.*,!=1.*', false],
  ['~=1.4,>=2', false],
  ['>=1,<=2.5,!=1.*,!=2.*', false],
  ['==1+cpu,==1+gpu', false],
  ['==1+cpu,!=1+cpu', false],
  ['===a,===b', false],
  ['===2004d,<2000', false],
  ['<0.dev0', false],
  ['<0', true],
  ['>=1,<=1', true],
  ['==1.4,==1.4.0', true],
  ['==1,!=1+cpu', true],
  ['>=2.0rc1,<2.0', true],
  ['>1.4,<1.4.post2', true],
  ['===latest', true],
])('%s can be satisfied: %s', (specifier, expected) => {
  expect(isSatisfiable(parseClauses(specifier))).toBe(expected);
});

const clause = fc.oneof(
  fc.tuple(fc.constantFrom('<', '<=', '>', '>='), publicVersion),
  fc.tuple(fc.constantFrom('==', '!=', '==='), version),
  fc.tuple(fc.constantFrom('==', '!='), release, fc.constant('.*')),
);
const specifiers = fc
  .array(clause, { minLength: 1, maxLength: 3 })
  .map((clauses) => clauses.map((parts) => parts.join('')).join(','));

it('covers all that PEP 440 does', () => {
  fc.assert(
    fc.property(specifiers, version, (text, one) => {
      fc.pre(parseSpecifier(text)(candidateOf(one)));
      expect(parseWideSpecifier(text)(candidateOf(one))).toBe(true);
    }),
  );
});

it('covers nothing outside its spans', () => {
  fc.assert(
    fc.property(specifiers, version, (text, one) => {
      fc.pre(parseWideSpecifier(text)?.(candidateOf(one)) ?? false);
      const parsed = parseVersion(one);
      const holds = ({ from, to }) => isPast(parsed, from) && !isPast(parsed, to);
      expect(spansOf(parseClauses(text)).filter(holds)).toHaveLength(1);
    }),
  );
});
