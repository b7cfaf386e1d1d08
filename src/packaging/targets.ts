// `--python` and `--platform`: which of a release's files the machines that install it can use.
import { Problem } from '../lib/problem.ts';
import { isVariantsJson, isWheel, variantLabel, wheelTags } from './filename.ts';

/** Where installs will run. An empty list means anywhere. */
export interface Targets {
  readonly pythons: readonly Python[];
  readonly platforms: readonly Platform[];
}

type Python = { readonly major: number; readonly minor: number };
type Platform = { readonly system: string; readonly cpu: string | undefined };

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
  const platform = platformOf(text);
  if (platform && (platform.cpu || /^[a-z]+$/.test(text))) return platform;
  throw new Problem(
    'invalid',
    `--platform takes linux, macos or windows, perhaps with a CPU (linux-x86_64), or a wheel tag; not "${text}"`,
  );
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

function matchesPython(tag: string, abi: string, { major, minor }: Python): boolean {
  const [, kind, tagMajor, tagMinor] = /^(py|cp)(\d)(\d*)$/.exec(tag) ?? [];
  if (Number(tagMajor) !== major) return false;
  const forwardCompatible = kind === 'py' || abi.includes('abi3');
  return !tagMinor || (forwardCompatible ? Number(tagMinor) <= minor : Number(tagMinor) === minor);
}

function matchesPlatform(tag: string, wanted: Platform): boolean {
  if (tag === 'any') return true;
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
