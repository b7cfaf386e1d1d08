import fc from 'fast-check';
import { expect, it } from 'vitest';
import { userAgentOf } from '../../test/support/prefetch.ts';
import { candidateOf, parseClauses, specifierOf } from '../packaging/specifier.ts';
import { chooseWheel } from './choose-wheel.ts';
import { installerOf } from './installer.ts';

const PIP = installerOf(userAgentOf('pip', '25.0'));
const PURE = 'py3-none-any.whl';

/** Each file is `<version>-<tags>` or an sdist's `<version>.tar.gz`, then its verdict and Python. */
function decisionOf(files: string[]) {
  const verdicts = files.map((text) => {
    const [name, verdict = 'served', requiresPython] = text.split(' ');
    const version = name.replace(/-.*|\.tar\.gz/, '');
    return { verdict, file: { filename: `a-${name}`, version, requiresPython } };
  });
  return { verdicts };
}

const choose = (files: string[], specifier = '', installer = PIP) =>
  chooseWheel(decisionOf(files), parseClauses(specifier) ?? [], installer, undefined)?.filename;

it.each([
  ['the newest, by number', [`9-${PURE}`, `10-${PURE}`], '', `10-${PURE}`],
  ['no pre-release', [`1-${PURE}`, `2rc1-${PURE}`], '', `1-${PURE}`],
  ['a pre-release that is named', [`1-${PURE}`, `2rc1-${PURE}`], '>=1a1', `2rc1-${PURE}`],
  ['a pre-release if nothing else fits', [`1-${PURE}`, `2rc1-${PURE}`], '>1', `2rc1-${PURE}`],
  ['no yanked file', [`1-${PURE}`, `2-${PURE} yanked`], '', `1-${PURE}`],
  ['a yanked file that is pinned', [`2-${PURE} yanked`], '==2', `2-${PURE}`],
  ['past a later Python', [`1-${PURE}`, `2-${PURE} served >=3.11.8`], '', `1-${PURE}`],
  ['despite an unreadable Python', [`2-${PURE} served nonsense!`], '', `2-${PURE}`],
  ['past another platform', [`1-${PURE}`, '2-cp311-cp311-win_amd64.whl'], '', `1-${PURE}`],
  ['past a free-threaded ABI', [`1-${PURE}`, '2-cp311-cp311t-linux_x86_64.whl'], '', `1-${PURE}`],
  ['the latest build', [`1-2-${PURE}`, `1-10-${PURE}`, `1-${PURE}`], '', `1-10-${PURE}`],
])('takes %s', (_, files, specifier, chosen) => {
  expect(choose(files, specifier)).toBe(`a-${chosen}`);
});

it.each([
  ['an sdist is newest', [`1-${PURE}`, '2.tar.gz'], PIP],
  ['there are variants', [`1-${PURE}`, '1-py3-none-any-cuda.whl'], PIP],
  ['the Python matters, and is unknown', [`1-${PURE} served >=3.9`], installerOf('curl/8')],
])('takes nothing if %s', (_, files, installer) => {
  expect(choose(files, '', installer)).toBeUndefined();
});

it('takes only a wheel that is offered and matches, whatever the order of the page', () => {
  const file = fc
    .tuple(
      fc.constantFrom('1', '1.5', '2', '2rc1', '3'),
      fc.constantFrom(`-${PURE}`, '-cp39-abi3-linux_x86_64.whl', '-cp27-none-any.whl', '.tar.gz'),
      fc.constantFrom(' served', ' served', ' yanked', ' withheld'),
    )
    .map((parts) => parts.join(''));
  const pages = fc.uniqueArray(file, { selector: (text) => text.split(' ')[0] });
  fc.assert(
    fc.property(pages, fc.constantFrom('>=1', '<2', '==2', '!=3'), (files, specifier) => {
      const chosen = choose(files, specifier);
      expect(choose(files.toReversed(), specifier)).toBe(chosen);
      const found = decisionOf(files).verdicts.find((one) => one.file.filename === chosen);
      if (!found) return;
      expect(found.verdict).not.toBe('withheld');
      expect(chosen).toMatch(/(?:py3|cp39).*\.whl$/);
      expect(specifierOf(parseClauses(specifier))(candidateOf(found.file.version))).toBe(true);
    }),
  );
});
