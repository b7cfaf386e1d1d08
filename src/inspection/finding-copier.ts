// Copies every finding between Redis and this replica's local fallback, without waiting for its
// project to be asked for. Otherwise an outage would lift a hold on a replica that had not been.
import { type FileFactStore, isPartial } from '../catalog/file-fact-store.ts';
import { PeriodicTask } from '../lib/async.ts';
import type { Log } from '../lib/log.ts';
import { SECOND } from '../lib/units.ts';
import type { Rules } from '../policy/rules.ts';
import type { FlaggedProjects } from './review/flagged-projects.ts';

export interface FindingCopierDeps {
  readonly fileFacts: FileFactStore;
  readonly flaggedProjects: FlaggedProjects;
  readonly log: Log;
  current(): { readonly views: { readonly everyRules: readonly Rules[] } };
}

/** It reads the store at its start and after a new finding, and tries until that has worked. */
export function startCopyingFindings(deps: FindingCopierDeps): PeriodicTask {
  const { fileFacts, flaggedProjects, log, current } = deps;
  let copiedVersion: number | undefined;
  const copy = async (): Promise<void> => {
    const version = fileFacts.findingsVersion;
    if (version === copiedVersion) return;
    if (!current().views.everyRules.some(({ inspect }) => inspect)) return;
    const projects = await flaggedProjects.list();
    for (const project of projects) {
      // Reading a project's facts gives each place what only the other has.
      if (isPartial(await fileFacts.of(project))) return;
    }
    copiedVersion = version;
    if (projects.length === 0) return;
    log.info({ projects: projects.length }, 'copied the findings for use without Redis');
  };
  // The replicated state has already logged a failing store.
  return new PeriodicTask(SECOND, copy, () => undefined);
}
