// Opens a file to inspect, and as little of its predecessor as the verdict needs.
import type { Content } from '../files/content.ts';
import type { RangedFile } from '../files/provider.ts';
import { isProblem } from '../lib/problem.ts';
import { isWheel } from '../packaging/filename.ts';
import type { ListedFile } from '../policy/listing.ts';
import { type Excerpts, MIN_EXCERPTED_SIZE } from './excerpts.ts';
import type { Subject } from './learner.ts';
import { type Examiner, passesAlone } from './passes-alone.ts';
import type { Archive } from './signals/compare-archives.ts';

export interface OpeningDeps {
  readonly comparer: Examiner;
  readonly excerpts: Pick<Excerpts, 'fetch'>;
  readonly offline: boolean;
}

export interface Opened {
  readonly file: ListedFile;
  /** Absent for a predecessor whose successor passes alone. */
  readonly archive?: Archive;
  readonly content?: { close(): void };
  readonly isExcerpt?: boolean;
}

interface Whole extends Opened {
  readonly archive: Archive;
  readonly content: Content;
}

/** The file that is being inspected. */
interface Successor {
  readonly content: Promise<Content>;
  readonly mayPassAlone: boolean;
}

export function openWhole(subject: Subject, file: ListedFile): Promise<Whole> {
  return whenWhole(file, subject.open(file, 'file'));
}

export async function whenWhole(file: ListedFile, opening: Promise<Content>): Promise<Whole> {
  const content = await opening;
  try {
    return { file, archive: archiveOf(file, await verified(file, content)), content };
  } catch (error) {
    content.close();
    throw error;
  }
}

/** In any doubt the whole predecessor is opened, which is also what tells an outage from a loss. */
export async function openCheaply(
  subject: Subject,
  predecessor: ListedFile,
  successor: Successor,
  deps: OpeningDeps,
): Promise<Opened> {
  const part = await openPart(subject, predecessor, successor, deps).catch((error: unknown) => {
    if (!isProblem(error)) throw error;
  });
  return part ?? openWhole(subject, predecessor);
}

async function openPart(
  subject: Subject,
  file: ListedFile,
  successor: Successor,
  deps: OpeningDeps,
): Promise<Opened | undefined> {
  if (deps.offline || !isWheel(file.filename)) return undefined;
  // An HTML page gives no sizes, but one release is about as large as the next.
  if ((file.size ?? (await successor.content).size ?? 0) < MIN_EXCERPTED_SIZE) return undefined;
  const ranged = await subject.openByRange(file);
  if (ranged) return openExcerpt(file, ranged, deps);

  const { filename } = subject.file;
  const streamed =
    successor.mayPassAlone && isWheel(filename) && (await subject.openStreamed(file));
  if (!streamed) return undefined;
  const content = await successor.content;
  const whole = (): Promise<number | Uint8Array> => verified(subject.file, content);
  const predecessor = { ...streamed, filename: file.filename };
  const passes = await passesAlone({ filename, content, whole, predecessor }, deps.comparer);
  return passes ? { file } : undefined;
}

async function openExcerpt(
  file: ListedFile,
  ranged: RangedFile,
  { excerpts }: OpeningDeps,
): Promise<Opened | undefined> {
  const content = await excerpts.fetch(ranged);
  if (!content) return undefined;
  const { size, pieces } = content;
  return { file, archive: archiveOf(file, { size, pieces }), content, isExcerpt: true };
}

async function verified({ filename }: ListedFile, content: Content): Promise<number | Uint8Array> {
  await content.whole();
  const from = content.bytes ?? content.fd;
  if (from === undefined) throw new Error(`${filename} is neither in memory nor on the disk`);
  return from;
}

function archiveOf(file: ListedFile, from: Archive['from']): Archive {
  return { filename: file.filename, version: versionOf(file), from };
}

export function versionOf({ version, filename }: ListedFile): string {
  return version ?? filename;
}
