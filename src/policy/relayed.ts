// Applies the verdicts of a source that is itself a wheelgate. Its page has only counts of what it
// withholds, in `_wheelgate`. The filenames come from its `/explain/`, and with `showWithheld`,
// some of them from the page too.
import { tryParseJson } from '../lib/json.ts';
import { isWheel, versionOfFilename } from '../packaging/filename.ts';
import { versionKey } from '../packaging/version.ts';
import type { DistFile, Json } from '../simple/model.ts';
import { isRecord } from '../simple/values.ts';
import { explainCause } from './decide.ts';
import { type ErasedNotice, erasedNotice } from './erased.ts';
import { FileIndex } from './file-index.ts';
import { HOSTED, type ListedFile, type Listing, type UnlistedWheels } from './listing.ts';
import { isNotice } from './notice.ts';
import { compileEntry } from './override.ts';
import type { OverrideEntry } from './override-document.ts';

export type WithheldCount = { rule: string; reason?: string; count: number };

type FileIdentity = Pick<ListedFile, 'filename' | 'version' | 'hashes'>;

export interface WithheldFile {
  readonly filename: string;
  readonly version: string | null;
  readonly requiresPython: string | undefined;
  readonly cause: string;
}

export interface RelayedVerdicts {
  /** The filenames on its page. */
  readonly listed: ReadonlySet<string>;
  /** What it withholds, by filename, by sha256, and by version where that is a whole release. */
  readonly reasons: ReadonlyMap<string, string>;
  /** The same for the files that its own source has removed. */
  readonly removals: ReadonlyMap<string, string>;
  /** What it has yet to check about the files on its page, by filename. */
  readonly pending: ReadonlyMap<string, readonly string[]>;
  /** All that it withholds. Undefined if it cannot name them all. */
  readonly withheldFiles: readonly WithheldFile[] | undefined;
  readonly blocks: readonly OverrideEntry[];
  readonly erased: readonly ErasedNotice[];
  /** How many withheld files its page counts. */
  readonly count: number;
  /** It withholds the whole project, or files that a wheelgate further upstream has not named. */
  readonly withholdsUnnamed: boolean;
}

/** Those of a wheelgate that does not know the project. */
export const NO_VERDICTS: RelayedVerdicts = {
  listed: new Set(),
  reasons: new Map(),
  removals: new Map(),
  pending: new Map(),
  withheldFiles: [],
  blocks: [],
  erased: [],
  count: 0,
  withholdsUnnamed: false,
};

/** The counts in a page's `_wheelgate`. */
export function relayedCounts(summary: Json | undefined): WithheldCount[] {
  return recordsIn(summary, 'reasons').flatMap(({ rule, reason, count }) =>
    typeof rule === 'string' && typeof count === 'number'
      ? [{ rule, count, ...(typeof reason === 'string' && { reason }) }]
      : [],
  );
}

/** Reads a response of `/explain/`. Undefined if it is something else. */
export function readRelayedVerdicts(bytes: Uint8Array): RelayedVerdicts | undefined {
  const explanation = tryParseJson(new TextDecoder().decode(bytes));
  if (!isRecord(explanation) || !Array.isArray(explanation.files)) return undefined;
  const files = recordsIn(explanation, 'files');
  const listed = files.filter(({ verdict }) => verdict !== 'withheld');
  const unlisted = files.filter(({ verdict }) => verdict === 'withheld');
  const withheld = unlisted.filter(({ rule }) => rule !== 'removed');
  const listedReleases = new Set(listed.map(({ version }) => releaseKeyOf(textOf(version))));
  const further = recordsIn(explanation, 'withheldUpstream');
  const namesAll =
    explanation.refusal === undefined &&
    (further.length === 0 || explanation.withheldAtSource !== undefined);
  return {
    listed: new Set(listed.map(({ filename }) => textOf(filename) ?? '')),
    reasons: reasonsOf(withheld, listedReleases),
    removals: reasonsOf(
      unlisted.filter(({ rule }) => rule === 'removed'),
      listedReleases,
    ),
    pending: new Map(
      listed.flatMap(({ filename, pending }) =>
        Array.isArray(pending)
          ? [[textOf(filename) ?? '', pending.flatMap((one) => textOf(one) ?? [])]]
          : [],
      ),
    ),
    withheldFiles: namesAll
      ? [...unlisted, ...recordsIn(explanation, 'withheldAtSource')].map(withheldFileOf)
      : undefined,
    blocks: recordsIn(explanation, 'blocks').map(({ versions, filename, reason }) => ({
      versions: textOf(versions),
      filename: textOf(filename),
      reason: textOf(reason),
    })),
    erased: recordsIn(explanation, 'erased').flatMap(
      (one) => erasedNotice.safeParse(one).data ?? [],
    ),
    count: withheld.filter(({ rule }) => rule !== 'upstream').length + totalOf(further),
    withholdsUnnamed: explanation.refusal !== undefined || further.length > 0,
  };
}

function withheldFileOf(file: Record<string, unknown>): WithheldFile {
  return {
    filename: textOf(file.filename) ?? '',
    version: textOf(file.version) ?? null,
    requiresPython: textOf(file['requires-python']),
    cause: explainCause({ rule: textOf(file.rule), reason: textOf(file.reason) }),
  };
}

function reasonsOf(
  files: readonly Record<string, unknown>[],
  listedReleases: ReadonlySet<string | undefined>,
): Map<string, string> {
  const reasons = new Map<string, string>();
  for (const { filename, hashes, version, rule, reason } of files) {
    const release = releaseKeyOf(textOf(version));
    const sha256 = isRecord(hashes) ? textOf(hashes.sha256) : undefined;
    const keys = [textOf(filename), sha256, listedReleases.has(release) ? undefined : release];
    const cause = explainCause({ rule: textOf(rule), reason: textOf(reason) });
    for (const key of keys) if (key) reasons.set(key, cause);
  }
  return reasons;
}

/** A local build such as 2.0+cpu shares the fate of 2.0. */
function lookUp(
  reasons: ReadonlyMap<string, string> | undefined,
  file: FileIdentity,
): string | undefined {
  const { filename, hashes, version } = file;
  const keys = [
    filename,
    hashes.sha256,
    releaseKeyOf(version),
    releaseKeyOf(version?.split('+')[0]),
  ];
  return keys
    .map((key) => (key === undefined ? undefined : reasons?.get(key)))
    .find((reason) => reason !== undefined);
}

/** Whether the verdicts and the page describe the same moment. */
export function explainsPage({ listed, count }: RelayedVerdicts, listing: Listing): boolean {
  const files = listing.files.filter(({ removed }) => !removed);
  return (
    count === totalOf(relayedCounts(listing.withheldUpstream)) &&
    files.every(({ filename }) => listed.has(filename)) &&
    files.length === listed.size
  );
}

/** Enough for verdicts that are newer than the page. With fewer, they may be a lagging replica's. */
export function withholdsAsMany({ count }: RelayedVerdicts, listing: Listing): boolean {
  return count >= totalOf(relayedCounts(listing.withheldUpstream));
}

/**
 * Why the wheelgate behind `upstream` withholds a file that is not on its page. Without its
 * verdicts, any such file may be a withheld one, and so is treated as one.
 */
export function relayedReason(
  upstream: Listing,
  verdicts: RelayedVerdicts | undefined,
  file: FileIdentity,
): string | undefined {
  const reason = lookUp(verdicts?.reasons, file);
  if (reason !== undefined || (verdicts && !verdicts.withholdsUnnamed)) return reason;
  const counted = relayedCounts(upstream.withheldUpstream).map(explainCause).join('; ');
  return counted || `source ${upstream.source} cannot be asked which files it withholds`;
}

/**
 * Marks what `upstream` withholds, in every listing. Otherwise such a file would come back from
 * another source, or look as if it had been removed and be served under `keepRemoved`.
 */
export function withRelayedVerdicts(
  listings: readonly Listing[],
  upstream: Listing,
  verdicts: RelayedVerdicts | undefined,
): Listing[] {
  const onPage = new Set(
    upstream.files.filter((file) => !file.removed).map((file) => file.filename),
  );
  const blocks = verdicts?.blocks.map((entry) => compileEntry(entry)) ?? [];
  return listings.map((listing) => {
    if (listing.source === HOSTED) return listing;
    const blocked = new FileIndex(listing.files).entryOfEachFile(blocks);
    // Its own removed files are left to our `keepRemoved`, since those are bytes that we have served.
    const removals = listing.source === upstream.source ? undefined : verdicts?.removals;
    const files = listing.files.map((file) => {
      if (onPage.has(file.filename)) return file;
      const block = blocked.get(file);
      const reason = block
        ? explainCause({ rule: 'block', reason: block.reason })
        : (lookUp(removals, file) ?? relayedReason(upstream, verdicts, file));
      return reason === undefined
        ? file
        : { ...file, withheldUpstream: reason, removed: undefined };
    });
    if (listing.source !== upstream.source) return { ...listing, files };
    return { ...listing, files, unlistedUpstream: unlistedWheelsOf(upstream, verdicts) };
  });
}

function unlistedWheelsOf(
  upstream: Listing,
  verdicts: RelayedVerdicts | undefined,
): UnlistedWheels {
  if (verdicts) return [...verdicts.reasons.keys(), ...verdicts.removals.keys()].filter(isWheel);
  return relayedCounts(upstream.withheldUpstream).length > 0 ? 'unknown' : [];
}

/**
 * Marks the files that the page of `upstream` shows as withheld, in every listing, and adds those
 * that no listing has. This needs no verdicts, and so holds in an outage.
 */
export function withShownFiles(listings: readonly Listing[], upstream: Listing): Listing[] {
  const shown = (upstream.withheldFiles ?? []).filter((file) => !isNotice(file));
  const reasons = new Map(shown.map((file) => [file.filename, reasonShown(file, upstream)]));
  const listed = new Set(listings.flatMap(({ files }) => files.map((file) => file.filename)));
  const added = shown.filter(({ filename }) => !listed.has(filename));
  return listings.map((listing) => {
    if (listing.source === HOSTED) return listing;
    const files = listing.files.map((file) => {
      const reason = reasons.get(file.filename);
      return reason ? { ...file, withheldUpstream: reason, removed: undefined } : file;
    });
    const own = listing.source === upstream.source ? added : [];
    return { ...listing, files: [...files, ...own.map((file) => listedAs(file, upstream))] };
  });
}

function reasonShown({ withheld }: DistFile, { source }: Listing): string {
  return withheld || `source ${source} withholds it`;
}

function listedAs(file: DistFile, upstream: Listing): ListedFile {
  const { filename, url, hashes, requiresPython, size, uploadTime } = file;
  return {
    ...{ filename, url, hashes, requiresPython, size, uploadTime },
    source: upstream.source,
    version: versionOfFilename(filename, upstream.name),
    existsSince: uploadTime === undefined ? 0 : Date.parse(uploadTime),
    predatesUs: uploadTime === undefined,
    withheldUpstream: reasonShown(file, upstream),
  };
}

// No filename or digest contains a slash.
function releaseKeyOf(version: string | undefined): string | undefined {
  return version === undefined ? undefined : `/${versionKey(version)}`;
}

function totalOf(counts: readonly { count?: unknown }[]): number {
  return counts.reduce((sum: number, { count }) => sum + Number(count), 0);
}

function textOf(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined;
}

function recordsIn(parent: unknown, key: string): Record<string, unknown>[] {
  const list = isRecord(parent) ? parent[key] : undefined;
  return Array.isArray(list) ? list.filter(isRecord) : [];
}
