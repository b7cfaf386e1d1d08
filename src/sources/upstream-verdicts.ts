import { explainCause } from '../policy/decide.ts';
import type { Project } from '../policy/listing.ts';
import { relayedCounts } from '../policy/relayed.ts';
import type { RemoteSource } from './remote-source.ts';

/**
 * Why a source that is itself a wheelgate leaves a file off its page, or undefined if none does.
 * Without this, a lock file that names a blocked file would get a bare 404 through a sidecar.
 */
export async function reasonWithheldUpstream(
  sources: readonly RemoteSource[],
  project: Project,
  filename: string,
): Promise<string | undefined> {
  const counts = relayedCounts(project.withheldUpstream);
  if (counts.length === 0) return undefined;
  for (const source of sources.filter(({ name }) => project.sources.includes(name))) {
    const withheld = await source.withheldFiles(project.name).catch(() => 'unreadable' as const);
    // Without an answer for this file, give all of the reasons that the page had.
    if (withheld === 'unreadable') return counts.map(explainCause).join('; ');
    if (withheld?.has(filename)) return withheld.get(filename);
  }
  return undefined;
}
