// Reads the project and the version from the filenames that sources list. It is lenient, since
// many old files predate the naming standards. `distribution.ts` is the strict reader for uploads.
import { normalise, type ProjectName, parseProjectName } from './name.ts';
import { isPlainFileOf } from './plain-filename.ts';
import { parseVersion } from './version.ts';

const EXTENSION =
  /\.(?:whl|egg|zip|exe|msi|rpm|dmg|deb|tgz|tbz2?|txz|tlz|tar(?:\.(?:gz|bz2|xz|lz|lzma|zst|z))?)$/i;
/** What `bdist_wininst`, `bdist_dumb` and similar commands put after the version. */
const PLATFORM_TAIL =
  /(?:[.-](?:win32|win-amd64|win-arm64|linux[-_]|macosx[-_]|cygwin-|solaris-)|-py\d).*$/i;
/** The platforms whose own version follows a dash, as in `macosx-10.9`. */
const VERSIONED_PLATFORM = /[.-](?:macosx|cygwin|solaris)$/i;
/** The files that are never sdists, so that a platform in their name is no surprise. */
const BUILT = /\.(?:egg|exe|msi|rpm|dmg|deb)$/i;
const VARIANTS_JSON = '-variants.json';
const RPM_TAIL = /-[^-]+$/;
const MAX_FILENAME_LENGTH = 400;
const MAX_NAME_GUESSES = 4;
const MAX_NAMES_RANKED = 12;

/** Whether the text is safe as the last segment of a path, on any client. */
export function isSafeFilename(text: string): boolean {
  return text.length <= MAX_FILENAME_LENGTH && /^(?!\.\.?$)[^\p{Cc}\p{Cs}/\\]+$/u.test(text);
}

export function isDistribution(filename: string): boolean {
  return EXTENSION.test(filename) && isSafeFilename(filename);
}

/** A release's list of wheel variants (PEP 825). Unlike a distribution, it may change. */
export function isVariantsJson(filename: string): boolean {
  return filename.endsWith(VARIANTS_JSON);
}

/** Whether the file belongs on a project's page. */
export function isReleaseFile(filename: string): boolean {
  return isDistribution(filename) || (isVariantsJson(filename) && isSafeFilename(filename));
}

export function isWheel(filename: string): boolean {
  return filename.endsWith('.whl');
}

/** Whether it is an archive that an installer would build. */
export function isSdist(filename: string): boolean {
  return !/\.whl$/i.test(filename) && EXTENSION.test(filename) && !BUILT.test(filename);
}

/**
 * The projects that a filename may belong to, likeliest first. An old sdist's name is ambiguous:
 * `a-2-1.0.tar.gz` may be `a` at 2-1.0, or `a-2` at 1.0.
 */
export function projectsOfFilename(filename: string): ProjectName[] {
  const stem = stemOf(filename);
  const ends = [...stem.matchAll(/-(?=v?\d)/gi)].map((match) => match.index);
  const likeliest =
    ends.length === 1 || /\.whl$/i.test(filename)
      ? ends.slice(0, 1)
      : rankNameEnds(filename, stem, ends.slice(0, MAX_NAMES_RANKED));
  return likeliest.flatMap((end) => parseProjectName(stem.slice(0, end)) ?? []);
}

/** Whether `project` is the likeliest one for the filename. */
export function filenameMatchesProject(filename: string, project: ProjectName): boolean {
  return isPlainFileOf(filename, project) || projectsOfFilename(filename)[0] === project;
}

/**
 * The version in a filename, as it is written there. It need not be PEP 440. A file that names
 * another project has one too, so that rules on versions cover it: see `namesOtherProject`.
 */
export function versionOfFilename(filename: string, project: ProjectName): string | undefined {
  if (isPlainFileOf(filename, project)) {
    // Both `.whl` and `.zip` have four characters.
    const end = filename.endsWith('.tar.gz') ? -'.tar.gz'.length : -4;
    return wheelVersion(filename.slice(project.length + 1, end));
  }
  const stem = stemOf(filename);
  const end = ownNameLength(stem, project) ?? guessNameLength(filename, stem);
  return versionIn(filename, stem.slice(end + 1));
}

/** Whether the filename gives a version of some other project. Installers pass over such a file. */
export function namesOtherProject(filename: string, project: ProjectName): boolean {
  if (isPlainFileOf(filename, project)) return false;
  const stem = stemOf(filename);
  const end = ownNameLength(stem, project);
  if (end === undefined) return /-v?\d/i.test(stem);
  // The project's name may be only the start of another, as in `demo-extras-1.0.tar.gz`.
  const [likeliest = project] = projectsOfFilename(filename);
  if (likeliest === project) return false;
  const rest = stem.slice(end + 1);
  const version = versionIn(filename, rest) ?? '';
  const isVersion = /^v?\d+\.\d/i.test(version) || parseVersion(version) !== undefined;
  return !(isVersion && (version === rest || isWheel(filename)));
}

/** The three compatibility tags of a wheel, each a dotted set (PEP 425). */
export function wheelTags(filename: string): [python: string, abi: string, platform: string] {
  const parts = stemOf(filename).split('-');
  const [python = '', abi = '', platform = ''] = parts.slice(endsInLabel(parts) ? -4 : -3);
  return [python, abi, platform];
}

/** The label of a variant wheel (PEP 825). Undefined for any other file. */
export function variantLabel(filename: string): string | undefined {
  const parts = stemOf(filename).split('-');
  return isWheel(filename) && endsInLabel(parts) ? parts.at(-1) : undefined;
}

// Before the three tags comes a version or a build tag. Those start with a digit, and a Python tag
// does not.
function endsInLabel(parts: readonly string[]): boolean {
  return parts.length >= 6 && !/^v?\d/i.test(parts.at(-4) ?? '');
}

function stemOf(filename: string): string {
  return isVariantsJson(filename)
    ? filename.slice(0, -VARIANTS_JSON.length)
    : filename.replace(EXTENSION, '');
}

/** `rest` is what follows the project's name and its dash, up to the extension. */
function versionIn(filename: string, rest: string): string | undefined {
  if (/\.whl$/i.test(filename)) return wheelVersion(rest);
  // A local version may look like a platform, and pip reads it whole.
  if (rest.includes('+') && !BUILT.test(filename) && parseVersion(rest)) return rest;
  // A platform is only looked for after something like a version.
  const start = Math.max(0, rest.search(/(?:^|-)v?\d/i));
  const version = rest.slice(0, start) + rest.slice(start).replace(PLATFORM_TAIL, '');
  return (/\.rpm$/i.test(filename) ? version.replace(RPM_TAIL, '') : version) || undefined;
}

function wheelVersion(rest: string): string | undefined {
  const end = rest.indexOf('-');
  const version = end < 0 ? rest : rest.slice(0, end);
  // Early wheels escaped `1.0-1` as `1.0_1`, and pip reads them so.
  return (version.includes('_') ? version.replaceAll('_', '-') : version) || undefined;
}

/** As pip does, takes the prefix that spells the project's name. */
function ownNameLength(stem: string, project: ProjectName): number | undefined {
  for (let end = stem.indexOf('-', project.length); end > 0; end = stem.indexOf('-', end + 1)) {
    if (normalise(stem.slice(0, end)) === project) return end;
  }
  return undefined;
}

function guessNameLength(filename: string, stem: string): number {
  const [likeliest] = projectsOfFilename(filename);
  const end = (likeliest && ownNameLength(stem, likeliest)) ?? stem.search(/-v?\d/i);
  return end < 0 ? stem.length : end;
}

/**
 * Orders the places where the name may end: first those that a version alone follows, then those
 * that a version and a platform follow, as `clang` in `clang-14-linux-tools-2.0`, then the rest.
 */
function rankNameEnds(filename: string, stem: string, ends: readonly number[]): number[] {
  const [first = 0] = ends;
  const platformAt = stem.slice(first).search(PLATFORM_TAIL);
  const ranked = ends.flatMap((end) => {
    const rest = stem.slice(end + 1);
    const version = versionIn(filename, rest) ?? '';
    const inPlatform = platformAt >= 0 && end > first + platformAt;
    if (!parseVersion(version)) return inPlatform ? [] : [{ end, rank: 2 }];
    const doubtful = inPlatform && VERSIONED_PLATFORM.test(stem.slice(0, end));
    const alone = version === rest || BUILT.test(filename);
    return [{ end, rank: alone && !doubtful ? 0 : 1 }];
  });
  ranked.sort((a, b) => a.rank - b.rank);
  return ranked.slice(0, MAX_NAME_GUESSES).map(({ end }) => end);
}
