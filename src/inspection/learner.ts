// How one kind of fact is learnt from a file.
import type { Content } from '../files/content.ts';
import type { Part, RangedFile, StreamedFile } from '../files/provider.ts';
import type { Decision } from '../policy/decision.ts';
import type { FactKind, FileFacts } from '../policy/file-facts.ts';
import type { ListedFile } from '../policy/listing.ts';

export interface Subject {
  readonly decision: Decision;
  readonly file: ListedFile;
  /** Someone wants to read the fact, so nothing is left out to save a download. */
  readonly isThorough?: boolean;
  /** Opens a part of any of the project's files, whatever its verdict. It counts as no download. */
  open(file: ListedFile, part: Part): Promise<Content>;
  /** Undefined if `open` is cheap, or is the only safe way to the file. */
  openByRange(file: ListedFile): Promise<RangedFile | undefined>;
  /** The same, for its first bytes alone. */
  openStreamed(file: ListedFile): Promise<StreamedFile | undefined>;
  /** Another fact about one of the project's files, which is learnt now if it is not known. */
  learn<Kind extends FactKind>(file: ListedFile, kind: Kind): Promise<NonNullable<FileFacts[Kind]>>;
}

/**
 * Rejects only if a source or a store fails, so that it is tried again. What is wrong with the file
 * itself is a fact.
 */
export type Learner<Kind extends FactKind> = (
  subject: Subject,
) => Promise<NonNullable<FileFacts[Kind]>>;

export type Learners = { readonly [Kind in FactKind]: Learner<Kind> };
