import { explainCause } from '../policy/decide.ts';
import type { Project } from '../policy/listing.ts';
import { relayedCounts } from '../policy/relayed.ts';
import type { RemoteSource } from './remote-source.ts';

/**
 * Why a wheelgate upstream leaves a file off its page. Without this, a lock file that names a
 * blocked file would get a bare 404 through a sidecar.
 */
export async function relayedCause(
  sources: readonly RemoteSource[],
  project: Project,
  filename: string,
): Promise<string | undefined> {
  const tallies = relayedCounts(project.withheldUpstream);
  if (tallies.length === 0) return undefined;
  for (const source of sources.filter(({ name }) => project.sources.includes(name))) {
    const withheld = await source.withheld(project.name).catch(() => 'unreadable' as const);
    // When it cannot be asked, all that we have is what its page said.
    if (withheld === 'unreadable') return tallies.map(explainCause).join('; ');
    if (withheld?.has(filename)) return withheld.get(filename);
  }
  return undefined;
}
