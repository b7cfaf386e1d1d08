// Parses the arguments that name a project, or some of its files.
import { Problem } from '../lib/problem.ts';
import { isReleaseFile, projectsOfFilename } from '../packaging/filename.ts';
import { type ProjectName, parseProjectName } from '../packaging/name.ts';
import { parseSpecifier } from '../packaging/specifier.ts';

export interface Target {
  readonly project: ProjectName;
  readonly versions?: string;
  readonly filename?: string;
}

/** `requests`, `requests==2.32.0`, `requests>=2,<3`, or a distribution's filename. */
export function parseTarget(text: string): Target {
  const [owner] = isReleaseFile(text) ? projectsOfFilename(text) : [];
  if (owner) return { project: owner, filename: text };
  const [, name = '', versions] =
    /^\s*([\w.-]*)\s*(?:\[[^\]]*\])?\s*([<>=!~].*?)?\s*$/.exec(text) ?? [];
  const project = parseProjectName(name);
  if (project && (versions === undefined || parseSpecifier(versions))) return { project, versions };
  throw new Problem(
    'invalid',
    `cannot read "${text}": give a project, a requirement such as 'requests==2.32.0' in quotes, or a filename`,
  );
}

export function parseProject(text: string): ProjectName {
  const project = parseProjectName(text);
  if (project) return project;
  throw new Problem('invalid', `"${text}" is not a project name`);
}
