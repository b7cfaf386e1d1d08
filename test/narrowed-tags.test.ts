// A target against the judgement of real pips: it never hides a file that one of them would take.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { installableBy, parseTarget } from '../src/packaging/targets.ts';
import { itWithCorpus, nonEmpty } from './support/conditional.ts';
import { corpusText, projectPages } from './support/corpus.ts';
import { pythonsByPip } from './support/pip.ts';

const JUDGE = fileURLToPath(new URL('support/pip-judge.py', import.meta.url));
/** Earlier ones cannot be asked about several ABIs and platforms. */
const pips = nonEmpty(pythonsByPip().filter(({ version }) => Number.parseInt(version, 10) >= 21));

const glibc = (cpu) => [
  ...[5, 12, 17, 24, 27, 28, 31, 34, 39].map((minor) => `manylinux_2_${minor}_${cpu}`),
  ...[`manylinux2014_${cpu}`, `linux_${cpu}`],
];
const musl = (cpu) => [`musllinux_1_1_${cpu}`, `musllinux_1_2_${cpu}`, `linux_${cpu}`];
/** A machine's platform tags, and the spellings that cover it. */
const PLATFORMS = [
  [glibc('x86_64'), ['linux', 'linux-x86_64', 'manylinux2014_x86_64']],
  [glibc('aarch64'), ['linux', 'linux-aarch64', 'manylinux-arm64']],
  [glibc('i686'), ['linux-i686']],
  [glibc('armv7l'), ['linux-armv7l']],
  [glibc('ppc64le'), ['linux-ppc64le']],
  [musl('x86_64'), ['linux-x86_64', 'musllinux_1_2_x86_64']],
  [['macosx_15_0_arm64'], ['macos', 'macos-arm64']],
  [['macosx_15_0_x86_64'], ['macos', 'macos-x86_64']],
  [['macosx_10_6_i386'], ['macos-i386']],
  [['win_amd64'], ['windows', 'win_amd64']],
  [['win32'], ['windows', 'win32']],
  [['win_arm64'], ['windows-arm64']],
];
const PYTHONS = [
  [2, 7],
  [3, 6],
  [3, 10],
  [3, 12],
  [3, 13],
];
const interpretersOf = ([major, minor]) => {
  const cp = `cp${major}${minor}`;
  return [
    { implementation: 'cp', abis: [cp, `${cp}d`, `${cp}m`, `${cp}mu`] },
    { implementation: 'cp', abis: [`${cp}t`, 'abi3t'] },
    { implementation: 'pp', abis: [`pypy${major}${minor}_pp73`] },
    { implementation: 'graalpy', abis: [`graalpy242_${major}${minor}_native`] },
  ];
};
const MACHINES = PYTHONS.flatMap((python) =>
  PLATFORMS.flatMap(([platforms, spellings]) =>
    interpretersOf(python).map((interpreter) => ({
      ...{ python, platforms, ...interpreter },
      targets: spellings.map((spelling) => `${python.join('.')}-${spelling}`),
    })),
  ),
);

/** For each target, what it lists and what pip accepts on any machine that it covers. */
function compare(python: string, filenames: string[], requiresPython: string[]) {
  const input = JSON.stringify({ machines: MACHINES, filenames, requiresPython });
  const answers = JSON.parse(
    execFileSync(python, ['-W', 'ignore', JUDGE], { input, encoding: 'utf8', maxBuffer: 2 ** 26 }),
  );
  return [...new Set(MACHINES.flatMap(({ targets }) => targets))].map((target) => {
    const covered = answers.filter((_, at) => MACHINES[at].targets.includes(target));
    const lists = installableBy(parseTarget(target));
    const accepted = new Set([
      ...covered.flatMap((answer) => answer.filenames.map((at) => filenames[at])),
      ...covered[0].requiresPython.map((at) => requiresPython[at]),
    ]);
    const listed = new Set([
      ...filenames.filter((filename) => lists({ filename })),
      ...requiresPython.filter((field) => lists({ filename: 'a-1.zip', requiresPython: field })),
    ]);
    const hidden = [...accepted].filter((one) => !listed.has(one));
    const needless = [...listed].filter((one) => !accepted.has(one));
    return { target, accepted, hidden, needless };
  });
}

const tagSet = (tags: string[]) =>
  fc.shuffledSubarray(tags, { minLength: 1, maxLength: 3 }).map((some) => some.join('.'));
const wheelNames = fc
  .tuple(
    fc.constantFrom('a-1', 'A_b-1.0+cpu', 'a-v1', 'a-1-2', 'a-1-2_win32', 'a-x', 'a-x-1b'),
    tagSet([
      ...['py2', 'py3', 'py27', 'py30', 'py310', 'py313', 'cp3', 'pp3', 'graalpy312'],
      ...PYTHONS.flatMap((python) => [`cp${python.join('')}`, `pp${python.join('')}`]),
    ]),
    tagSet(['none', 'abi3', 'abi3t', 'cp27mu', 'cp312', 'cp312d', 'cp313t', 'pypy310_pp73']),
    tagSet([
      ...['any', 'any', 'manylinux1_x86_64', 'manylinux2010_i686', 'macosx_11_0_arm64'],
      ...['intel', 'fat', 'fat32', 'fat64', 'universal', 'universal2'].map(
        (cpu) => `macosx_10_6_${cpu}`,
      ),
      ...PLATFORMS.flatMap(([tags]) => tags.slice(-3)),
    ]),
    fc.boolean(),
  )
  .map(([stem, python, abi, platform, upper]) => {
    const name = [stem, python, abi, platform].join('-');
    return `${upper ? name.toUpperCase() : name}.whl`;
  });
const clauses = fc
  .tuple(
    fc.constantFrom('>=', '>=', '>', '<', '<=', '==', '!=', '~=', '===', '', '=>', '>= '),
    fc.constantFrom('2', '3', '4', '2.7', '3.6', '3.10', '3.12', '3.13', '3.012', 'v3.12'),
    fc.constantFrom(
      '',
      '',
      '',
      '.0',
      '.1',
      '.7',
      '.*',
      '.0.*',
      '.0rc1',
      'a1',
      '.0.0',
      '.dev0',
      '+',
    ),
  )
  .map((parts) => parts.join(''));
const fields = fc.array(clauses, { maxLength: 3 }).map((some) => some.join(', '));

it.each(pips)('hides no drawn file that pip $version accepts', ({ python }) => {
  const results = compare(python, fc.sample(wheelNames, 3000), fc.sample(fields, 300));
  for (const { target, accepted, hidden } of results) {
    expect(
      [...accepted].filter((one) => one.endsWith('.whl')),
      target,
    ).not.toEqual([]);
    expect(hidden, target).toEqual([]);
  }
});

itWithCorpus('lists what pip accepts of real pages, and for a usual target no more', () => {
  const text = projectPages.map(({ name }) => corpusText(`pages/${name}`)).join('\n');
  const all = (pattern: RegExp) => [...new Set([...text.matchAll(pattern)].map(([, one]) => one))];
  const filenames = all(/[">]([\w.+-]+\.whl)["<]/g);
  const requiresPython = all(/"requires-python": ?"([^"\\]+)"/g);
  const results = compare(pips.at(-1).python, filenames, requiresPython);
  expect(filenames.length).toBeGreaterThan(5000);
  for (const { target, hidden } of results) expect(hidden, target).toEqual([]);
  for (const { target, needless } of results) {
    if (/^3\.12-(?:linux-x86_64|macos-arm64|win_amd64)$/.test(target)) {
      expect(needless, target).toEqual([]);
    }
  }
});
