// Makes an erasure reach a sidecar. When a file that it has served leaves the page of a source that
// is a wheelgate, it asks for the file once more, and erases its own copies if the answer is 410.
import type { FileFetcher } from '../files/file-fetcher.ts';
import { splitCompanion } from '../files/provider.ts';
import { PeriodicTask } from '../lib/async.ts';
import type { Log } from '../lib/log.ts';
import { messageOf } from '../lib/problem.ts';
import { MINUTE } from '../lib/units.ts';
import type { ServedFileStore } from '../sources/served-file-store.ts';
import type { UnlistedFile, UnlistedFiles } from '../sources/unlisted-files.ts';
import type { Eraser } from './eraser.ts';

export interface UpstreamErasuresDeps {
  readonly unlistedFiles: UnlistedFiles;
  readonly servedFiles: ServedFileStore;
  readonly eraser: Eraser;
  readonly stopping: AbortSignal;
  readonly log: Log;
  /** Undefined for a source that a reload has taken away. */
  fetcherOf(source: string): FileFetcher | undefined;
}

/** Runs until the task is stopped. A source that fails is asked again within two minutes. */
export function followUpstreamErasures(deps: UpstreamErasuresDeps): PeriodicTask {
  const { unlistedFiles, stopping, log } = deps;
  const failed = (error: unknown): void =>
    log.debug({ error: messageOf(error) }, 'cannot ask a source about an unlisted file yet');
  // A source may fail for one file alone, so that file waits until the others have had their turn.
  const tried = new Set<UnlistedFile>();
  const checkAll = async (): Promise<void> => {
    const failing = new Set<string>();
    await unlistedFiles.checkEach(async (file) => {
      if (stopping.aborted || failing.has(file.source) || tried.has(file)) return false;
      try {
        await unlistedFiles.ask(file);
        return true;
      } catch (error) {
        failed(error);
        failing.add(file.source);
        tried.add(file);
        return false;
      }
    });
    for (const file of tried) if (!failing.has(file.source)) tried.delete(file);
  };
  const task = new PeriodicTask(MINUTE, checkAll, failed);
  unlistedFiles.follow({ ask: (file) => ask(deps, file), onAdded: () => task.wake() });
  return task;
}

async function ask(
  { fetcherOf, servedFiles, eraser }: UpstreamErasuresDeps,
  { source, project, filename, url, notErased }: UnlistedFile,
): Promise<void> {
  const fate = await fetcherOf(source)?.fateOf(url);
  if (fate === 'absent' && !notErased) {
    // So that a kept file is still served in a later outage, even after a restart.
    await servedFiles.update(project, { source, filename }, (record) =>
      record?.removed ? { ...record, removed: { ...record.removed, notErased: true } } : record,
    );
  }
  if (fate !== 'erased') return;
  const digests = (await servedFiles.blobsOf(project))
    .filter((blob) => blob.source === source && splitCompanion(blob.name)[0] === filename)
    .map(({ sha256 }) => sha256);
  await eraser.followSource(source, project, { filename, digests });
}
