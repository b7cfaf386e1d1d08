// A project page in the form that the server renders it from.
import type { DistFile, PageHead, ProjectPage } from './model.ts';

/** A batch and its text are garbage before the collector would have to move them. */
const BATCH_SIZE = 64;

/** A page whose files are made as they are read, so that a large one never has them all at once. */
export interface PageInBatches {
  readonly head: PageHead;
  readonly fileCount: number;
  readonly hasAllSizes: boolean;
  /** They can be read once. None is empty. */
  readonly batches: Iterable<readonly DistFile[]>;
}

export function inBatches(page: ProjectPage): PageInBatches {
  const { files } = page;
  const hasAllSizes = files.every((file) => file.size !== undefined);
  return { head: page, fileCount: files.length, hasAllSizes, batches: batchesOf(files) };
}

export function* batchesOf<T>(items: readonly T[]): Generator<T[]> {
  for (let at = 0; at < items.length; at += BATCH_SIZE) yield items.slice(at, at + BATCH_SIZE);
}
