import type { ProjectName } from '../packaging/name.ts';
import type { ListedFile } from '../policy/listing.ts';
import type { Content } from './content.ts';

/** What may stand beside a file, under its name plus this suffix. */
const COMPANIONS = ['metadata', 'provenance', 'asc'] as const;
export type Part = 'file' | (typeof COMPANIONS)[number];

export function splitCompanion(name: string): [filename: string, part: Part] {
  const part = COMPANIONS.find((suffix) => name.endsWith(`.${suffix}`));
  return part ? [name.slice(0, -part.length - 1), part] : [name, 'file'];
}

/** Where the bytes of one source's files come from. Policy has been applied by now. */
export interface FileProvider {
  /** Whether a filename may get new bytes. */
  readonly mutable: boolean;
  open(project: ProjectName, file: ListedFile, part: Part): Promise<Content>;
}
