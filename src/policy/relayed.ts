// Applies the verdicts of a source that is itself a wheelgate. Its page has only counts of what it
// withholds, in `_wheelgate`. The filenames come from its `/explain/`.
import { tryParseJson } from '../lib/json.ts';
import { versionKey } from '../packaging/version.ts';
import type { Json } from '../simple/model.ts';
import { isRecord } from '../simple/values.ts';
import { explainCause } from './decide.ts';
import { HOSTED, type ListedFile, type Listing } from './listing.ts';

export type WithheldCount = { rule: string; reason?: string; count: number };

export interface RelayedVerdicts {
  /** The filenames on its page. */
  readonly listed: ReadonlySet<string>;
  /** What it withholds, by filename, by sha256, and by version where that is a whole release. */
  readonly reasons: ReadonlyMap<string, string>;
  /** How many withheld files its page counts. */
  readonly count: number;
  /** It withholds the whole project, or files that a wheelgate further upstream has not named. */
  readonly withholdsUnnamed: boolean;
}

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
  // A file that its source has removed is absent, and not withheld by policy.
  const withheld = files.filter(
    ({ verdict, rule }) => verdict === 'withheld' && rule !== 'removed',
  );
  const listedVersions = new Set(listed.map(({ version }) => releaseKeyOf(textOf(version))));

  const reasons = new Map<string, string>();
  for (const { filename, hashes, version, rule, reason } of withheld) {
    const release = releaseKeyOf(textOf(version));
    const sha256 = isRecord(hashes) ? textOf(hashes.sha256) : undefined;
    const keys = [textOf(filename), sha256, listedVersions.has(release) ? undefined : release];
    const cause = explainCause({ rule: textOf(rule), reason: textOf(reason) });
    for (const key of keys) if (key) reasons.set(key, cause);
  }
  const further = recordsIn(explanation, 'withheldUpstream');
  return {
    listed: new Set(listed.map(({ filename }) => textOf(filename) ?? '')),
    reasons,
    count: withheld.filter(({ rule }) => rule !== 'upstream').length + totalOf(further),
    withholdsUnnamed: explanation.refusal !== undefined || further.length > 0,
  };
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

/**
 * Why the wheelgate behind `upstream` withholds a file that is not on its page. Without its
 * verdicts, any such file may be a withheld one, and so is treated as one.
 */
export function relayedReason(
  upstream: Listing,
  verdicts: RelayedVerdicts | undefined,
  file: Pick<ListedFile, 'filename' | 'version' | 'hashes'>,
): string | undefined {
  for (const key of [file.filename, file.hashes.sha256, releaseKeyOf(file.version)]) {
    const reason = key && verdicts?.reasons.get(key);
    if (typeof reason === 'string') return reason;
  }
  if (verdicts && !verdicts.withholdsUnnamed) return undefined;
  return relayedCounts(upstream.withheldUpstream).map(explainCause).join('; ');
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
  const mark = (file: ListedFile): ListedFile => {
    const reason = onPage.has(file.filename) ? undefined : relayedReason(upstream, verdicts, file);
    return reason === undefined ? file : { ...file, withheldUpstream: reason, removed: undefined };
  };
  return listings.map((listing) =>
    listing.source === HOSTED ? listing : { ...listing, files: listing.files.map(mark) },
  );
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
