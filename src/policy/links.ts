// The paths under which we serve files.
import { filenameMatchesProject } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ListedFile } from './listing.ts';

const PYPI_PATH = /\/(packages\/[0-9a-f]{2}\/[0-9a-f]{2}\/[0-9a-f]{60})\/[^/?]+(?:\?|$)/;

const UNRESERVED = /^[\w.-]+$/;

/** `packages/<a>/<b>/<hash>`, if the file's URL at the source has a path like PyPI's. */
export function pypiDirectoryOf(file: ListedFile): string | undefined {
  // The path contains a hash of the content, which for a replaced file is not what we serve.
  return file.replaced ? undefined : PYPI_PATH.exec(file.url)?.[1];
}

/** A file's path below our root. Lock files record it, so it alone must identify the file. */
export function pathOfFile(project: ProjectName, file: ListedFile): string {
  const directory = pypiDirectoryOf(file);
  // A PyPI path does not name the project, so it is used only if the filename does.
  const usePypiPath = directory !== undefined && filenameMatchesProject(file.filename, project);
  const folder = usePypiPath ? directory : `files/${project}`;
  const segment = UNRESERVED.test(file.filename)
    ? file.filename
    : encodeURIComponent(file.filename);
  return `${folder}/${segment}`;
}
