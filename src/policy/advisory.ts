import type { Candidate } from '../packaging/specifier.ts';
import {
  comparePublic,
  parseVersion,
  sortVersions,
  type Version,
  versionKey,
} from '../packaging/version.ts';

/** Most severe first. */
export const ADVISORY_CLASSES = [
  'malware',
  'critical',
  'high',
  'medium',
  'low',
  'unrated',
] as const;
export type AdvisoryClass = (typeof ADVISORY_CLASSES)[number];

/** Versions from `introduced` (or the first) up to `fixed`, through `lastAffected`, or onwards. */
export interface AffectedRange {
  readonly introduced?: string;
  readonly fixed?: string;
  readonly lastAffected?: string;
}

/** One flaw in one project, with all the records that describe it joined. Plain data. */
export interface Advisory {
  readonly id: string;
  readonly aliases: readonly string[];
  readonly class: AdvisoryClass;
  readonly summary?: string;
  readonly versions: readonly string[];
  readonly ranges: readonly AffectedRange[];
}

export interface AdvisoryMatch {
  readonly advisory: Advisory;
  /** The first later version that is known to be fixed. */
  readonly fixedIn: string | undefined;
}

/** Gives a function that finds the advisories which affect a version, most severe first. */
export function advisoryFinder(
  advisories: readonly Advisory[],
): (version: Candidate | undefined) => AdvisoryMatch[] {
  const compiled = advisories
    .map((advisory) => ({ advisory, affects: compile(advisory), fixes: fixesOf(advisory) }))
    .sort((a, b) => severityRank(a.advisory.class) - severityRank(b.advisory.class));
  return (version) => {
    const key = version && publicKey(version.text);
    const parsed = version?.parsed;
    return compiled
      .filter(({ affects }) => affects(key, parsed))
      .map(({ advisory, affects, fixes }) => ({
        advisory,
        fixedIn: fixes.find(
          (fix) => parsed && comparePublic(fix, parsed) > 0 && !affects(publicKey(fix.text), fix),
        )?.text,
      }));
  };
}

export function severityRank(kind: AdvisoryClass): number {
  return ADVISORY_CLASSES.indexOf(kind);
}

export function describeMatch({ advisory, fixedIn }: AdvisoryMatch): string {
  const fix = fixedIn ? `, fixed in ${fixedIn}` : '';
  const aliases = advisory.aliases.slice(0, 4).join(', ');
  return `${advisory.id} (${advisory.class})${fix}${aliases ? `; also known as ${aliases}` : ''}`;
}

// A local build such as 2.1+cpu has the flaws of 2.1.
function publicKey(version: string): string {
  return versionKey(version.split('+')[0] ?? version);
}

function fixesOf({ ranges }: Advisory): Version[] {
  const fixes = sortVersions(ranges.flatMap((range) => range.fixed ?? []));
  return fixes.flatMap((text) => parseVersion(text) ?? []);
}

function compile(advisory: Advisory): (key?: string, version?: Version) => boolean {
  const listed = new Set(advisory.versions.map(publicKey));
  const ranges = advisory.ranges.map(({ introduced, fixed, lastAffected }) =>
    [introduced, fixed, lastAffected].map((text) => (text ? parseVersion(text) : undefined)),
  );
  return (key, version) =>
    (key !== undefined && listed.has(key)) ||
    ranges.some(([introduced, fixed, last]) => {
      // A version that cannot be ordered is only inside a range that has no bounds.
      if (!version) return !introduced && !fixed && !last;
      return (
        (!introduced || comparePublic(version, introduced) >= 0) &&
        (!fixed || comparePublic(version, fixed) < 0) &&
        (!last || comparePublic(version, last) <= 0)
      );
    });
}
