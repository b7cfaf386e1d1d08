import { filenameMatchesProject } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ListedFile } from './listing.ts';

const PYPI_PATH = /\/(packages\/[0-9a-f]{2}\/[0-9a-f]{2}\/[0-9a-f]{60})\/[^/?]+(?:\?|$)/;

const UNRESERVED = /^[\w.-]+$/;

/** `packages/<a>/<b>/<hash>`, when the source keeps the file under a path like PyPI's. */
export function pypiDirectoryOf(file: ListedFile): string | undefined {
  // The path of a replaced file names the new bytes.
  return file.replaced ? undefined : PYPI_PATH.exec(file.url)?.[1];
}

/** A file's path below our root. Lock files keep it, so the path alone must find the file. */
export function pathOfFile(project: ProjectName, file: ListedFile): string {
  const directory = pypiDirectoryOf(file);
  const findable = directory !== undefined && filenameMatchesProject(file.filename, project);
  return `${findable ? directory : `files/${project}`}/${UNRESERVED.test(file.filename) ? file.filename : encodeURIComponent(file.filename)}`;
}
