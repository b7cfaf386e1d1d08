// Which of a release's wheels CPython prefers: the order of `sys_tags` in pypa/packaging.
import { wheelTags } from '../packaging/filename.ts';

export interface Interpreter {
  /** Of CPython 3. */
  readonly minor: number;
  readonly system: 'manylinux' | 'musllinux' | 'macos' | 'windows';
  /** Of glibc, musl or macOS. No wheel for a later one can be installed. */
  readonly version: readonly [major: number, minor: number];
  /** As `platform.machine()` gives it. */
  readonly cpu: string;
}

/** By glibc's minor version (PEP 600). */
const LEGACY_MANYLINUX: Readonly<Record<number, string>> = {
  17: 'manylinux2014',
  12: 'manylinux2010',
  5: 'manylinux1',
};
const MAC_FORMATS: Readonly<Record<string, readonly string[]>> = {
  arm64: ['arm64', 'universal2'],
  x86_64: ['x86_64', 'intel', 'fat64', 'fat32', 'universal2', 'universal'],
};

/** Lower is better. Undefined for a wheel that has none of the interpreter's tags. */
export type WheelRank = (filename: string) => number | undefined;

export function wheelRankFor(interpreter: Interpreter): WheelRank {
  const { minor } = interpreter;
  const own = `cp3${minor}`;
  const older = downFrom(minor - 1, 0);
  const generic = [`py3${minor}`, 'py3', ...older.map((one) => `py3${one}`)].map(
    (python) => `${python}-none`,
  );
  const native = [
    `${own}-${own}${minor < 8 ? 'm' : ''}`,
    `${own}-abi3`,
    `${own}-none`,
    ...older.filter((one) => one >= 2).map((one) => `cp3${one}-abi3`),
    ...generic,
  ];
  const pure = [`${own}-none`, ...generic];
  const platforms = platformTagsOf(interpreter);

  const rankOf = (pair: string, platform: string): number => {
    const isPure = platform === 'any';
    const row = (isPure ? pure : native).indexOf(pair);
    const column = isPure ? native.length * platforms.length : platforms.indexOf(platform);
    return row < 0 || column < 0 ? Infinity : row * platforms.length + column;
  };
  return (filename) => {
    const [pythons, abis, systems] = wheelTags(filename.toLowerCase());
    let best = Infinity;
    for (const python of pythons.split('.')) {
      for (const abi of abis.split('.')) {
        for (const platform of systems.split('.')) {
          best = Math.min(best, rankOf(`${python}-${abi}`, platform));
        }
      }
    }
    return best === Infinity ? undefined : best;
  };
}

function platformTagsOf({ system, version: [major, minor], cpu }: Interpreter): string[] {
  if (system === 'windows') return [cpu === 'x86' ? 'win32' : `win_${cpu.toLowerCase()}`];
  if (system === 'macos') {
    const versions = [
      ...downFrom(major, 11).map((one) => `${one}_0`),
      ...downFrom(major > 10 ? 16 : minor, 4).map((one) => `10_${one}`),
    ];
    // Apple's ARM machines began with macOS 11.
    return versions.flatMap((one) =>
      (cpu === 'arm64' && one.startsWith('10_') ? ['universal2'] : (MAC_FORMATS[cpu] ?? [])).map(
        (format) => `macosx_${one}_${format}`,
      ),
    );
  }
  const names = downFrom(minor, 0).flatMap((one) => {
    const legacy = system === 'manylinux' ? LEGACY_MANYLINUX[one] : undefined;
    return [`${system}_${major}_${one}`, ...(legacy ? [legacy] : [])];
  });
  return [...names, 'linux'].map((name) => `${name}_${cpu}`);
}

function downFrom(first: number, last: number): number[] {
  return Array.from({ length: Math.max(0, first - last + 1) }, (_, index) => first - index);
}
