// Security advisories, and which versions of a project they affect.
import { memoise } from '../lib/memoise.ts';
import { type Candidate, candidateOf } from '../packaging/specifier.ts';
import {
  comparePublic,
  parseVersion,
  sortVersions,
  type Version,
  versionKey,
} from '../packaging/version.ts';
import { positionOf } from '../packaging/version-range.ts';
import type { ListedFile } from './listing.ts';

const MAX_ALIASES_SHOWN = 4;
const NO_MATCHES: readonly AdvisoryMatch[] = [];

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

/** `introduced` and `lastAffected` are inclusive, `fixed` is exclusive. An absent bound is open. */
export interface AffectedRange {
  readonly introduced?: string;
  readonly fixed?: string;
  readonly lastAffected?: string;
}

/** One vulnerability in one project, merged from all the records that describe it. */
export interface Advisory {
  readonly id: string;
  readonly aliases: readonly string[];
  readonly class: AdvisoryClass;
  readonly summary?: string;
  /** When its earliest record was published. ISO 8601. */
  readonly published?: string;
  /** When one of its records last changed. ISO 8601. */
  readonly modified?: string;
  readonly versions: readonly string[];
  readonly ranges: readonly AffectedRange[];
  /** The part of a record with no fix that lies beyond the fix which one of its aliases names. */
  readonly beyondFix?: boolean;
}

export interface AdvisoryMatch {
  readonly advisory: Advisory;
  /** The first later version that is known to be fixed. */
  readonly fixedIn: string | undefined;
}

/** Takes a version's `publicKey`, and its place in the order if it has one. */
type AffectsTest = (key: string | undefined, version: Version | undefined) => boolean;

/** Returns a function that finds the advisories which affect a version, most severe first. */
export function advisoryFinder(
  advisories: readonly Advisory[],
): (version: Candidate | undefined) => AdvisoryMatch[] {
  const compiled = advisories
    .map((advisory) => ({ advisory, affects: compileAffects(advisory), fixes: fixesOf(advisory) }))
    .sort((a, b) => severityRank(a.advisory.class) - severityRank(b.advisory.class));
  return (version) => {
    const key = version && publicKey(version.text);
    // As in a block, a version that is not PEP 440 is placed by its leading numbers.
    const parsed = version && positionOf(version);
    const matching = compiled.filter(({ affects }) => affects(key, parsed));
    const joined = matching.filter(({ advisory }) => !advisory.beyondFix);
    const isRepeat = ({ id, beyondFix }: Advisory): boolean =>
      beyondFix === true &&
      joined.some(({ advisory }) => advisory.id === id || advisory.aliases.includes(id));
    return matching
      .filter(({ advisory }) => !isRepeat(advisory))
      .map(({ advisory, affects, fixes }) => ({
        advisory,
        fixedIn: parsed && firstFixAfter(parsed, fixes, affects),
      }));
  };
}

/** `advisoryFinder` for files. The files of one version get the same array. */
export function fileAdvisoryFinder(
  advisories: readonly Advisory[],
): (file: ListedFile) => readonly AdvisoryMatch[] {
  if (advisories.length === 0) return () => NO_MATCHES;
  const find = advisoryFinder(advisories);
  const ofVersion = memoise((version: string | undefined) =>
    find(version === undefined ? undefined : candidateOf(version)),
  );
  return (file) => (file.ignoreAdvisories ? NO_MATCHES : ofVersion(file.version));
}

/**
 * Returns a function that finds the most severe advisory which names a version as its fix. The end
 * of a range of malware is no fix, and nor is a version that is itself malware or still affected.
 */
export function fixFinder(
  advisories: readonly Advisory[],
): (version: string) => Advisory | undefined {
  const affecting = advisoryFinder(advisories);
  const flaws = advisories
    .filter((advisory) => advisory.class !== 'malware')
    .sort((a, b) => severityRank(a.class) - severityRank(b.class));
  return memoise((version: string) => {
    const key = publicKey(version);
    const open = affecting(candidateOf(version)).map(({ advisory }) => advisory);
    if (open.some((advisory) => advisory.class === 'malware')) return undefined;
    return flaws.find(
      (advisory) =>
        !open.includes(advisory) &&
        advisory.ranges.some(({ fixed }) => fixed !== undefined && publicKey(fixed) === key),
    );
  });
}

/** 0 for the most severe class. */
export function severityRank(kind: AdvisoryClass): number {
  return ADVISORY_CLASSES.indexOf(kind);
}

export function describeMatch({
  advisory,
  fixedIn,
}: {
  advisory: Pick<Advisory, 'id' | 'aliases' | 'class'>;
  fixedIn?: string;
}): string {
  const fix = fixedIn ? `, fixed in ${fixedIn}` : '';
  const aliases = advisory.aliases.slice(0, MAX_ALIASES_SHOWN).join(', ');
  const otherNames = aliases ? `; also known as ${aliases}` : '';
  return `${advisory.id} (${advisory.class})${fix}${otherNames}`;
}

/** A local build such as 2.1+cpu has the vulnerabilities of 2.1, and its fixes. */
export function publicKey(version: string): string {
  return versionKey(version.split('+')[0] ?? version);
}

function fixesOf({ ranges }: Advisory): Version[] {
  const fixes = sortVersions(ranges.flatMap((range) => range.fixed ?? []));
  return fixes.flatMap((text) => parseVersion(text) ?? []);
}

// The version that ends one range may still be inside another, so each fix is tested.
function firstFixAfter(
  version: Version,
  fixes: readonly Version[],
  affects: AffectsTest,
): string | undefined {
  return fixes.find((fix) => comparePublic(fix, version) > 0 && !affects(publicKey(fix.text), fix))
    ?.text;
}

function compileAffects(advisory: Advisory): AffectsTest {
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
