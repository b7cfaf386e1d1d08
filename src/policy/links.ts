// The paths under which we serve files.
import { hash } from 'node:crypto';
import { filenameMatchesProject, projectsOfFilename } from '../packaging/filename.ts';
import { type ProjectName, parseProjectName } from '../packaging/name.ts';
import type { ListedFile } from './listing.ts';

/** The setting `files.links`. With `packages`, every link has the shape of PyPI's. */
export type LinkStyle = 'source' | 'packages';

const PYPI_PATH = /\/(packages\/[0-9a-f]{2}\/[0-9a-f]{2}\/[0-9a-f]{60})\/[^/?]+(?:\?|$)/;

const UNRESERVED = /^[\w.-]+$/;

/** Starts a directory that spells a project's name: a checksum follows, and then the name. */
const NAMED_DIRECTORY = 'packages/00/00/';
const CHECKSUM_DIGITS = 8;
const NAME_DIGITS = 52;
/** A name is written as a number with these digits. No name has the first, so none is lost. */
const ALPHABET = ' -0123456789abcdefghijklmnopqrstuvwxyz';
const BASE = BigInt(ALPHABET.length);

/** `packages/<a>/<b>/<hash>`, if the file's URL at the source has a path like PyPI's. */
export function pypiDirectoryOf(file: ListedFile): string | undefined {
  // The path contains a hash of the content, which for a replaced file is not what we serve.
  return file.replaced ? undefined : PYPI_PATH.exec(file.url)?.[1];
}

/** A file's path below our root. Lock files record it, so it alone must identify the file. */
export function pathOfFile(
  project: ProjectName,
  file: ListedFile,
  style: LinkStyle = 'source',
): string {
  const directory = pypiDirectoryOf(file);
  // A PyPI path does not name the project, so it is used only if the filename does.
  const usePypiPath = directory !== undefined && filenameMatchesProject(file.filename, project);
  const own =
    !usePypiPath && style === 'packages' ? ownDirectoryOf(project, file.filename) : undefined;
  const folder = usePypiPath ? directory : (own ?? `files/${project}`);
  const segment = UNRESERVED.test(file.filename)
    ? file.filename
    : encodeURIComponent(file.filename);
  return `${folder}/${segment}`;
}

/**
 * A directory of PyPI's shape that depends on the names alone, so that it is the same on every
 * replica and for ever. If the filename does not name the project, the directory spells it. That is
 * impossible for a name of over 39 characters.
 */
export function ownDirectoryOf(project: ProjectName, filename: string): string | undefined {
  const digest = hash('sha256', `${project}/${filename}`);
  if (filenameMatchesProject(filename, project)) {
    return `packages/${digest.slice(0, 2)}/${digest.slice(2, 4)}/${digest.slice(4)}`;
  }
  const number = [...project].reduce((sum, one) => sum * BASE + BigInt(ALPHABET.indexOf(one)), 0n);
  const name = number.toString(16).padStart(NAME_DIGITS, '0');
  if (name.length > NAME_DIGITS) return undefined;
  return NAMED_DIRECTORY + digest.slice(0, CHECKSUM_DIGITS) + name;
}

/** The projects that a file under `packages/<a>/<b>/<hash>` may belong to, likeliest first. */
export function projectsOfPath(directory: string, filename: string): ProjectName[] {
  const project = directory.startsWith(NAMED_DIRECTORY) ? projectSpeltBy(directory) : undefined;
  const isOurs = project !== undefined && ownDirectoryOf(project, filename) === directory;
  return isOurs ? [project] : projectsOfFilename(filename);
}

function projectSpeltBy(directory: string): ProjectName | undefined {
  const digits = directory.slice(-NAME_DIGITS);
  if (!/^[0-9a-f]+$/.test(digits)) return undefined;
  let name = '';
  for (let number = BigInt(`0x${digits}`); number > 0n; number /= BASE) {
    name = ALPHABET[Number(number % BASE)] + name;
  }
  return parseProjectName(name);
}
