// A specifier read as a range in the plain order of public versions. PEP 440's exclusions were made
// for choosing what to install, and would let files through when they choose what to withhold.
import {
  type Candidate,
  type Clause,
  type Comparison,
  candidateOf,
  parseClauses,
  type Specifier,
  satisfies,
} from './specifier.ts';
import { comparePublic, leadingRelease, type Version } from './version.ts';

/** A place between versions: just before a public version, or just after it. */
export interface Boundary {
  readonly version: Version;
  readonly side: typeof BEFORE | typeof AFTER;
}

/** The versions between two boundaries. */
export interface Span {
  readonly from: Boundary;
  readonly to: Boundary;
}

const BEFORE = -1;
const AFTER = 1;
const FIRST = startOfSeries(0, [0]);
const LAST = startOfSeries(Infinity, [0]);

/** Reads a specifier as a block or a yank does. Undefined if it is invalid or unsatisfiable. */
export function parseWideSpecifier(text: string): Specifier | undefined {
  const clauses = parseClauses(text);
  return clauses && isSatisfiable(clauses) ? wideSpecifierOf(clauses) : undefined;
}

/** `>1.4` covers 1.4.post1 but not 1.4+cpu, and `<2.0` covers 2.0rc1. */
export function wideSpecifierOf(clauses: readonly Clause[]): Specifier {
  return (candidate) => {
    const { text, parsed } = candidate;
    const version = positionOf(candidate);
    return clauses.every((clause) => {
      if (clause.operator === '===')
        return [parsed?.text, text.toLowerCase()].includes(clause.text);
      if (version) return covers(version, clause);
      // A version with no numbers could be on either side of a bound.
      return clause.operator !== '==' && clause.operator !== 'series';
    });
  };
}

/** Where a version is in the order. One that is not PEP 440 is placed by its leading numbers. */
export function positionOf({ text, parsed }: Candidate): Version | undefined {
  return parsed ?? leadingRelease(text);
}

/** In order. Under either reading, a version that has a position matches only inside one of them. */
export function spansOf(clauses: readonly Clause[]): Span[] {
  const gaps = clauses.flatMap(excludedBy).sort((a, b) => compareBoundaries(a.from, b.from));
  const spans: Span[] = [];
  let from = FIRST;
  for (const gap of [...gaps, { from: LAST, to: LAST }]) {
    if (compareBoundaries(from, gap.from) < 0) spans.push({ from, to: gap.from });
    if (compareBoundaries(from, gap.to) < 0) from = gap.to;
  }
  return spans;
}

/** False for `==1.4,==1.5` and `>2,<1`, which no version could satisfy under either reading. */
export function isSatisfiable(clauses: readonly Clause[]): boolean {
  // Spans say nothing of local versions or of spelling, but such a clause leaves one candidate.
  const [only] = [
    ...clauses.flatMap((clause) => (clause.operator === '===' ? clause.text : [])),
    ...clauses.flatMap((clause) =>
      clause.operator === '==' && clause.version.local ? clause.version.text : [],
    ),
  ];
  if (only !== undefined) return wideSpecifierOf(clauses)(candidateOf(only));
  return spansOf(clauses).length > 0;
}

export function isPast(version: Version, boundary: Boundary): boolean {
  return (comparePublic(version, boundary.version) || -boundary.side) > 0;
}

function covers(version: Version, clause: Comparison): boolean {
  if (clause.operator === '<') return comparePublic(version, clause.version) < 0;
  if (clause.operator === '>') return comparePublic(version, clause.version) > 0;
  return satisfies(version, clause);
}

function excludedBy(clause: Clause): Span[] {
  if (clause.operator === '===') {
    const version = positionOf(candidateOf(clause.text));
    return version ? outside(spanOfVersion(version)) : [{ from: FIRST, to: LAST }];
  }
  const { operator, version } = clause;
  const own = spanOfVersion(version);
  switch (operator) {
    case '==':
      return outside(own);
    case '!=':
      return version.local ? [] : [own];
    case 'series':
      return outside(spanOfSeries(version));
    case 'not-series':
      return [spanOfSeries(version)];
    case '<':
      return [{ from: own.from, to: LAST }];
    case '<=':
      return [{ from: own.to, to: LAST }];
    case '>':
      return [{ from: FIRST, to: own.to }];
    case '>=':
      return [{ from: FIRST, to: own.from }];
  }
}

function outside({ from, to }: Span): Span[] {
  return [
    { from: FIRST, to: from },
    { from: to, to: LAST },
  ];
}

function spanOfVersion(version: Version): Span {
  return { from: { version, side: BEFORE }, to: { version, side: AFTER } };
}

function spanOfSeries({ epoch, release }: Version): Span {
  const next = release.map((part, at) => (at === release.length - 1 ? part + 1 : part));
  // Adding 1 does not change a number that is too large to be exact.
  const end = Number.isSafeInteger(next.at(-1)) ? next : [...release, Infinity];
  return { from: startOfSeries(epoch, release), to: startOfSeries(epoch, end) };
}

/** A release's first version is its `.dev0`. */
function startOfSeries(epoch: number, release: readonly number[]): Boundary {
  const first = { pre: undefined, post: undefined, dev: 0, local: undefined };
  return { version: { text: '', epoch, release, ...first }, side: BEFORE };
}

function compareBoundaries(a: Boundary, b: Boundary): number {
  return comparePublic(a.version, b.version) || a.side - b.side;
}
