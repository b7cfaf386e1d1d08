// What has been learnt from a file's contents. These are stored facts, like hash pins: they say what
// the file holds, and never what the policy makes of it.
import type { DistFile } from '../simple/model.ts';
import type { Unverified } from './publisher.ts';

export const SIGNALS = [
  'startup-hook',
  'import-code',
  'foreign-code',
  'build-code',
  'publisher',
  'unreadable',
] as const;
export type Signal = (typeof SIGNALS)[number];

/** Something that a file has, and its predecessor had not. */
export interface Finding {
  readonly signal: Signal;
  /** Such as "adds x_init.pth, which runs at every start of Python; 1.82.6 had none". */
  readonly summary: string;
  /** The path in the archive. */
  readonly member?: string;
  /** The lines in question, shortened and safe to print. */
  readonly lines?: readonly {
    readonly number: number;
    readonly text: string;
    /** Set if it is in another member than the finding's. */
    readonly member?: string | undefined;
  }[];
  /** It is about the lack of a wheel, and is void once the release has one. */
  readonly untilWheel?: boolean;
}

/** The members that differ from the predecessor's. */
export interface MemberChanges {
  readonly added: readonly string[];
  readonly changed: readonly string[];
  /** How many more there are than the two lists hold. */
  readonly omitted: number;
}

interface Fact {
  /** Of the file that it is about, where that was known. */
  readonly sha256?: string;
  /** Epoch milliseconds. */
  readonly at: number;
}

export interface Inspection extends Fact {
  readonly predecessor?: { readonly filename: string; readonly version: string };
  readonly findings: readonly Finding[];
  readonly changes: MemberChanges;
  /** The nearest predecessor could not be had, or the thread failed, so it is tried again later. */
  readonly provisional?: boolean;
  /** It passed with nothing for `predecessor` to excuse. They are compared later, for `changes`. */
  readonly uncompared?: boolean;
  /** Every view ignored the `publisher` signal. It is made again once one does not. */
  readonly skipsPublisher?: boolean;
  /** Someone asked for it, and no policy did. Its findings inform, and withhold nothing. */
  readonly onRequest?: boolean;
}

export interface License extends Fact {
  /** An SPDX expression. Absent if the metadata names no licence that can be recognised. */
  readonly expression?: string;
  /** The metadata's own words, shortened and safe to print, unless they are the expression. */
  readonly declared?: string;
  /** Why the metadata could not be read. */
  readonly unreadable?: string;
}

export type Attestation = Fact & {
  /** Of the trusted root that it was verified against. */
  readonly rootId: string;
} & (Verified | Unverified);

interface Verified {
  readonly state: 'verified';
  /** Whom the verified certificates name, with the one that uploaded the file first. */
  readonly publishers: readonly string[];
}

export interface FileFacts {
  readonly inspection?: Inspection;
  readonly license?: License;
  /** From its `.metadata`, which is cheap to get, and need not agree with the file. */
  readonly listedLicense?: License;
  readonly attestation?: Attestation;
}

/** These names are stored. */
export type FactKind = keyof FileFacts;

export type AnyFact = NonNullable<FileFacts[FactKind]>;

/** By `factKey`. */
export type ProjectFacts = ReadonlyMap<string, FileFacts>;

/** The part of a listed file by which its facts are found. */
interface SourceFile extends Pick<DistFile, 'filename' | 'hashes'> {
  readonly source: string;
  readonly changedAt?: number;
}

export function factKey({ source, filename }: Pick<SourceFile, 'source' | 'filename'>): string {
  return `${source}/${filename}`;
}

/** Undefined if it is not known, or was learnt from other bytes under the same name. */
export function factOf<Kind extends FactKind>(
  { facts }: { readonly facts?: ProjectFacts },
  file: SourceFile,
  kind: Kind,
): FileFacts[Kind] {
  const fact = facts?.get(factKey(file))?.[kind];
  return fact && isFactAbout(fact, file) ? fact : undefined;
}

/** Such a fact does not stand in for one that a rule needs. */
export function isOnRequest(fact: AnyFact): boolean {
  return 'onRequest' in fact && fact.onRequest === true;
}

/** What is left of an inspection once nothing of the file's contents may be kept. */
export function withoutContents({ sha256, at }: Inspection): Inspection {
  const changes = { added: [], changed: [], omitted: 0 };
  return { sha256, at: at + 1, findings: [], changes, onRequest: true };
}

export function isFactAbout(fact: AnyFact, { hashes, changedAt = 0 }: SourceFile): boolean {
  return hashes.sha256 && fact.sha256 ? hashes.sha256 === fact.sha256 : fact.at >= changedAt;
}
