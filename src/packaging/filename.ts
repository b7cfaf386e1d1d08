// Reads the project and the version from the filenames that sources list. It is lenient, since
// many old files predate the naming standards. `distribution.ts` is the strict reader for uploads.
import { normalise, type ProjectName, parseProjectName } from './name.ts';
import { parseVersion } from './version.ts';

const EXTENSION =
  /\.(?:whl|egg|zip|exe|msi|rpm|dmg|deb|tgz|tbz2?|txz|tlz|tar(?:\.(?:gz|bz2|xz|lz|lzma|zst|z))?)$/i;
/** What `bdist_wininst`, `bdist_dumb` and similar commands put after the version. */
const PLATFORM_TAIL =
  /(?:[.-](?:win32|win-amd64|win-arm64|linux[-_]|macosx[-_]|cygwin-|solaris-)|-py\d).*$/i;
const RPM_TAIL = /-[^-]+$/;
const MAX_FILENAME_LENGTH = 400;
const MAX_NAME_GUESSES = 4;

/** Whether the text is safe as the last segment of a path, on any client. */
export function isSafeFilename(text: string): boolean {
  return text.length <= MAX_FILENAME_LENGTH && /^(?!\.\.?$)[^\p{Cc}\p{Cs}/\\]+$/u.test(text);
}

export function isDistribution(filename: string): boolean {
  return EXTENSION.test(filename) && isSafeFilename(filename);
}

/** A release's list of wheel variants (PEP 825). Unlike a distribution, it may change. */
export function isVariantsJson(filename: string): boolean {
  return filename.endsWith('-variants.json');
}

export function isWheel(filename: string): boolean {
  return filename.endsWith('.whl');
}

/**
 * The projects that a filename may belong to, likeliest first. An old sdist's name is ambiguous:
 * `a-2-1.0.tar.gz` may be `a` at 2-1.0, or `a-2` at 1.0.
 */
export function projectsOfFilename(filename: string): ProjectName[] {
  const stem = stemOf(filename);
  const ends = [...stem.matchAll(/-(?=v?\d)/gi)].map((match) => match.index);
  ends.splice(isWheel(filename) ? 1 : MAX_NAME_GUESSES);
  if (ends.length > 1) {
    const rank = (end: number): number => (parseVersion(stem.slice(end + 1)) ? 0 : 1);
    ends.sort((a, b) => rank(a) - rank(b));
  }
  return ends.flatMap((end) => parseProjectName(stem.slice(0, end)) ?? []);
}

/** Whether `project` is the likeliest one for the filename. */
export function filenameMatchesProject(filename: string, project: ProjectName): boolean {
  return isPlainWheelOf(filename, project) || projectsOfFilename(filename)[0] === project;
}

/** The version in a filename, as it is written there. It need not be PEP 440. */
export function versionOfFilename(filename: string, project: ProjectName): string | undefined {
  const plain = isPlainWheelOf(filename, project);
  const stem = plain ? filename.slice(0, -4) : stemOf(filename);
  const rest = stem.slice((plain ? project.length : nameLength(stem, project)) + 1);
  if (plain || /\.whl$/i.test(filename)) {
    const end = rest.indexOf('-');
    const version = end < 0 ? rest : rest.slice(0, end);
    // Early wheels escaped `1.0-1` as `1.0_1`, and pip reads them so.
    return (version.includes('_') ? version.replaceAll('_', '-') : version) || undefined;
  }
  return (/\.rpm$/i.test(filename) ? rest.replace(RPM_TAIL, '') : rest) || undefined;
}

/** The three compatibility tags of a wheel, each a dotted set (PEP 425). */
export function wheelTags(filename: string): [python: string, abi: string, platform: string] {
  const [python = '', abi = '', platform = ''] = stemOf(filename).split('-').slice(-3);
  return [python, abi, platform];
}

// A fast path that does not allocate: nearly every file of a large page is a wheel whose name
// starts with the project's normal form, with `_` for `-`.
function isPlainWheelOf(filename: string, project: ProjectName): boolean {
  for (let at = 0; at < project.length; at++) {
    if (filename[at] !== (project[at] === '-' ? '_' : project[at])) return false;
  }
  const first = filename[project.length + 1] ?? '';
  return filename[project.length] === '-' && first >= '0' && first <= '9' && isWheel(filename);
}

function stemOf(filename: string): string {
  const stem = filename.replace(EXTENSION, '');
  if (isWheel(filename)) return stem;
  // A name may contain `-py3` or `-win32` too, so a platform is only looked for after a version.
  const start = Math.max(0, stem.search(/-v?\d/i));
  return stem.slice(0, start) + stem.slice(start).replace(PLATFORM_TAIL, '');
}

// As pip does, take the prefix that spells the project's name; failing that, guess.
function nameLength(stem: string, project: ProjectName): number {
  for (let end = stem.indexOf('-', project.length); end > 0; end = stem.indexOf('-', end + 1)) {
    if (normalise(stem.slice(0, end)) === project) return end;
  }
  const guess = stem.search(/-v?\d/i);
  return guess < 0 ? stem.length : guess;
}
