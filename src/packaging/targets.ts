// Which files a machine can use: for `--python` and `--platform`, and for `/for/<target>/`.
import { memoise } from '../lib/memoise.ts';
import { Problem } from '../lib/problem.ts';
import { isSdist, isVariantsJson, isWheel, variantLabel, wheelTags } from './filename.ts';
import { admitsSomePatch } from './requires-python.ts';

/** Where installs will run. An empty list means anywhere. */
export interface Targets {
  readonly pythons: readonly Python[];
  readonly platforms: readonly Platform[];
}

/** Every interpreter of one minor version of Python, on one platform. */
export interface Target {
  /** The same for all of its spellings, as in `3.12-linux-x86_64`. */
  readonly name: string;
  readonly python: Python;
  readonly platform: Platform;
}

export type Python = { readonly major: number; readonly minor: number };
export type Platform = { readonly system: string; readonly cpu: string | undefined };

export type TargetOptions = { readonly python: string; readonly platform: string };

/** What tells whether a target could install a file. */
export interface TargetedFile {
  readonly filename: string;
  readonly requiresPython?: string | undefined;
}

/** A patch release or a free-threaded build may be named, and is covered like any other. */
const TARGET = /^([23])\.(\d{1,2})(?:\.\d{1,3})?t?-(?!\d)([\w.-]{1,100})$/;
const PYTHON_TAG = /^([a-z]+)(\d)(\d*)$/;
/** Until 2020, a PyPy tag ended in PyPy's own version: `pp373` is PyPy 7.3, for Python 3.6. */
const OLD_PYPY_TAG = /^pp(?:2\d\d+|3[2-7]\d)$/;
const LAST_MINOR_WITH_OLD_PYPY_TAGS = 7;
/** These macOS wheels hold several CPUs, but are older than Apple's ARM machines. */
const BEFORE_APPLE_ARM = /_(?:intel|fat\d*)$/;
/** The Pythons of MSYS2 and Cygwin run on Windows under tags of their own. */
const POSIX_ON_WINDOWS = /^(?:mingw|msys|cygwin)/;

const SYSTEMS: readonly [RegExp, string][] = [
  [/manylinux/, 'manylinux'],
  [/musl/, 'musllinux'],
  [/linux/, 'linux'],
  [/macos|darwin/, 'macos'],
  [/^win|windows/, 'windows'],
];
/** `$&` is the matched text itself. */
const CPUS: readonly [RegExp, string][] = [
  [/x86_64|amd64|x64/, 'x86_64'],
  [/aarch64|arm64/, 'arm64'],
  [/i[36]86|win32|x86$/, 'x86'],
  [/armv7l|armv6l|ppc64le|ppc64|s390x|riscv64|loongarch64/, '$&'],
];

export function parseTargets(pythons: readonly string[], platforms: readonly string[]): Targets {
  const each = (values: readonly string[]): string[] =>
    values.flatMap((value) => value.split(',')).map((value) => value.trim().toLowerCase());
  return { pythons: each(pythons).map(parsePython), platforms: each(platforms).map(parsePlatform) };
}

function parsePython(text: string): Python {
  const [, major, minor] = /^([23])\.(\d+)(?:\.\d+)?$/.exec(text) ?? [];
  if (!major) throw new Problem('invalid', `--python takes a version such as 3.12, not "${text}"`);
  return { major: Number(major), minor: Number(minor) };
}

function parsePlatform(text: string): Platform {
  const platform = platformNamed(text);
  if (platform) return platform;
  throw new Problem(
    'invalid',
    `--platform takes linux, macos or windows, perhaps with a CPU (linux-x86_64), or a wheel tag; not "${text}"`,
  );
}

/** Reads `<python>-<platform>`, where the platform is spelt as for `--platform`. */
export function parseTarget(text: string): Target | undefined {
  const [, major, minor, rest = ''] = TARGET.exec(text.toLowerCase()) ?? [];
  const platform = platformNamed(rest);
  if (!platform || namesSeveral(rest)) return undefined;
  const python = { major: Number(major), minor: Number(minor) };
  const options = optionsOf({ python, platform });
  return { name: `${options.python}-${options.platform}`, python, platform };
}

/** The values of `--python` and `--platform` that name the target. */
export function optionsOf({ python, platform }: Omit<Target, 'name'>): TargetOptions {
  const { system, cpu } = platform;
  return { python: `${python.major}.${python.minor}`, platform: cpu ? `${system}-${cpu}` : system };
}

function platformNamed(text: string): Platform | undefined {
  const platform = platformOf(text);
  return platform && (platform.cpu || /^[a-z]+$/.test(text)) ? platform : undefined;
}

// To read only the first of two platforms would hide the files of the second.
function namesSeveral(text: string): boolean {
  const named = (table: typeof SYSTEMS): string[] =>
    table.flatMap(([pattern, name]) => (pattern.test(text) ? name : []));
  const systems = new Set(named(SYSTEMS).map((name) => name.replace(/.*linux$/, 'linux')));
  return systems.size > 1 || named(CPUS).length > 1;
}

/**
 * Returns a test of whether the pip of any interpreter that the target covers could install a file.
 * In doubt, it could. The test remembers the tags that it has seen, so make one for each page.
 */
export function installableBy({ python, platform }: Target): (file: TargetedFile) => boolean {
  const admitsPython = memoise((text: string) => admitsSomePatch(text, python));
  const fitsPlatform = memoise((tags: string) =>
    tags.split('.').some((tag) => mayMatchPlatform(tag, platform)),
  );
  const fitsWheel = (filename: string): boolean => {
    const [pythonTags, abi, platformTags] = wheelTags(filename.toLowerCase());
    const tags = pythonTags.split('.');
    const isReadable = filename.split('-').length >= 5 && tags.every((tag) => PYTHON_TAG.test(tag));
    if (!isReadable) return true;
    return fitsPlatform(platformTags) && tags.some((tag) => mayMatchPython(tag, abi, python));
  };
  return ({ filename, requiresPython }) =>
    (/\.whl$/i.test(filename)
      ? fitsWheel(filename)
      : isSdist(filename) || isVariantsJson(filename)) &&
    (requiresPython === undefined || admitsPython(requiresPython));
}

/** The wheels that some target can use, and the other files too if a target has no wheel. */
export function filesFor<T extends { filename: string }>(
  files: readonly T[],
  { pythons, platforms }: Targets,
): T[] {
  if (pythons.length === 0 && platforms.length === 0) return [...files];
  const wheels = files.filter(({ filename }) => isWheel(filename));
  const perTarget = (pythons.length > 0 ? pythons : [undefined]).flatMap((python) =>
    (platforms.length > 0 ? platforms : [undefined]).map((platform) =>
      wheels.filter(({ filename }) => isCompatible(filename, python, platform)),
    ),
  );
  // Whether a machine can use a variant depends on more than its Python and platform (PEP 825).
  const isVariant = ({ filename }: T): boolean => variantLabel(filename) !== undefined;
  const needsSdist = perTarget.some((matching) => matching.every(isVariant));
  const needsVariants = perTarget.some((matching) => matching.some(isVariant));
  const wanted = new Set(perTarget.flat());
  return files.filter((file) => {
    if (isWheel(file.filename)) return wanted.has(file);
    return isVariantsJson(file.filename) ? needsVariants : needsSdist;
  });
}

/** An undefined `python` or `platform` matches any wheel. */
function isCompatible(wheel: string, python?: Python, platform?: Platform): boolean {
  const [pythonTags, abi, platformTags] = wheelTags(wheel);
  return (
    (!python || pythonTags.split('.').some((tag) => matchesPython(tag, abi, python))) &&
    (!platform || platformTags.split('.').some((tag) => matchesPlatform(tag, platform)))
  );
}

/** For CPython. */
function matchesPython(tag: string, abi: string, python: Python): boolean {
  return /^(?:py|cp)\d/.test(tag) && mayMatchPython(tag, abi, python);
}

/** For any implementation. */
function mayMatchPython(tag: string, abi: string, { major, minor }: Python): boolean {
  const [, kind, tagMajor, tagMinor] = PYTHON_TAG.exec(tag) ?? [];
  if (Number(tagMajor) !== major) return false;
  if (OLD_PYPY_TAG.test(tag) && minor <= LAST_MINOR_WITH_OLD_PYPY_TAGS) return true;
  const forwardCompatible = kind === 'py' || abi.includes('abi3');
  return !tagMinor || (forwardCompatible ? Number(tagMinor) <= minor : Number(tagMinor) === minor);
}

function mayMatchPlatform(tag: string, wanted: Platform): boolean {
  return (
    matchesPlatform(tag, wanted) || (wanted.system === 'windows' && POSIX_ON_WINDOWS.test(tag))
  );
}

function matchesPlatform(tag: string, wanted: Platform): boolean {
  if (tag === 'any') return true;
  if (wanted.cpu === 'arm64' && BEFORE_APPLE_ARM.test(tag)) return false;
  const platform = platformOf(tag);
  const systems = [platform?.system, wanted.system];
  const sameSystem =
    systems[0] === systems[1] ||
    (systems.includes('linux') && systems.every((system) => system?.endsWith('linux')));
  // macOS's universal wheels do not name a CPU.
  return sameSystem && (!wanted.cpu || !platform?.cpu || platform.cpu === wanted.cpu);
}

function platformOf(text: string): Platform | undefined {
  const first = (table: typeof SYSTEMS): string | undefined =>
    table.map(([pattern, name]) => pattern.exec(text)?.[0].replace(pattern, name)).find(Boolean);
  const system = first(SYSTEMS);
  return system === undefined ? undefined : { system, cpu: first(CPUS) };
}
