import { Problem } from '../../lib/problem.ts';
import { MIB } from '../../lib/units.ts';
import { normalise, type ProjectName } from '../name.ts';
import type { RandomAccess } from './file-access.ts';
import { type ZipMember, zipMembers } from './zip.ts';

export const MAX_METADATA_SIZE = 16 * MIB;
/** Enough for the directory of a wheel with half a million files. */
export const DIRECTORY_BUDGET = 96 * MIB;
const METADATA_SUFFIX = '.dist-info/METADATA';

/** A wheel's METADATA file, byte for byte. Throws an `invalid` problem for none or several. */
export async function wheelMetadata(wheel: RandomAccess, project: ProjectName): Promise<Buffer> {
  // By name, since pip reads the last of the members that share one.
  const all = new Map<string, ZipMember>();
  const own = new Map<string, ZipMember>();
  for await (const member of zipMembers(wheel, DIRECTORY_BUDGET, isMetadata)) {
    const directory = member.name.slice(0, -METADATA_SUFFIX.length);
    all.set(member.name, member);
    if (normalise(directory.replace(/-[^-]*$/, '')) === project) own.set(member.name, member);
  }
  // Prefer the project's own `.dist-info`, since a wheel may bundle those of other projects.
  const [member, ...others] = (own.size > 0 ? own : all).values();
  if (!member || others.length > 0) {
    throw new Problem('invalid', `the wheel has ${member ? 'several' : 'no'} .dist-info/METADATA`);
  }
  return member.read(MAX_METADATA_SIZE);
}

function isMetadata(name: string): boolean {
  return name.endsWith(METADATA_SUFFIX) && /^[^/]+$/.test(name.slice(0, -METADATA_SUFFIX.length));
}
