// Reads the filenames of uploads strictly. `filename.ts` reads what sources list, leniently.
import { type ProjectName, parseProjectName } from './name.ts';
import { parseVersion, versionKey } from './version.ts';

const WHEEL = /^([\w.]+)-([\w.!+]+)((?:-\d[\w.]*)?(?:-\w+(?:\.\w+)*){3})\.whl$/;
const SDIST = /^([\w.-]+)-([\w.!+]+)\.(?:tar\.gz|zip)$/;
const MAX_LENGTH = 255;

/** What the name of a wheel or an sdist says. */
export interface Distribution {
  readonly project: ProjectName;
  /** In normal form. */
  readonly version: string;
  /** The same for all filenames that an installer would treat as one file. */
  readonly identity: string;
}

/** Undefined unless the filename is that of a valid wheel or sdist. */
export function parseDistribution(filename: string): Distribution | undefined {
  if (filename.length > MAX_LENGTH) return undefined;
  const [, name = '', text = '', tags] = WHEEL.exec(filename) ?? SDIST.exec(filename) ?? [];
  const project = parseProjectName(name);
  const version = parseVersion(text)?.text;
  if (!project || !version) return undefined;
  const tagSets = tags
    ?.toLowerCase()
    .split('-')
    .map((set) => set.split('.').sort().join('.'));
  return {
    project,
    version,
    identity: `${project} ${versionKey(version)} ${tagSets?.join('-') ?? 'sdist'}`,
  };
}
