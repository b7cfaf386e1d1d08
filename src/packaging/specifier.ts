// Version specifiers (PEP 440), such as `>=2.0,<2.1`.
import {
  compareBase,
  comparePublic,
  compareVersions,
  isPrerelease,
  parseVersion,
  type Version,
} from './version.ts';

/** A version as it was written, and parsed where it is PEP 440. */
export interface Candidate {
  readonly text: string;
  readonly parsed: Version | undefined;
}

export type Specifier = (candidate: Candidate) => boolean;

/** One comparison of a specifier. `==1.4.*` is the `series` of 1.4, and `!=1.4.*` its negation. */
export type Clause = { readonly operator: '==='; readonly text: string } | Comparison;

export interface Comparison {
  readonly operator: '==' | '!=' | '<' | '<=' | '>' | '>=' | 'series' | 'not-series';
  readonly version: Version;
}

export function candidateOf(text: string): Candidate {
  return { text, parsed: parseVersion(text) };
}

/**
 * Compiles a PEP 440 specifier set that includes pre-releases. A bare `1.4` means `==1.4`.
 *
 * `satisfies` in @renovatebot/pep440 is not used: it finds 1.0 not to be `>1.0rc1`, and 1.0+a not
 * to be `==1.0+a`, and either mistake would let a blocked file through.
 */
export function parseSpecifier(text: string): Specifier | undefined {
  const clauses = parseClauses(text);
  return clauses && specifierOf(clauses);
}

export function specifierOf(clauses: readonly Clause[]): Specifier {
  return ({ text, parsed }) =>
    clauses.every((clause) =>
      clause.operator === '==='
        ? (parsed?.text ?? text.toLowerCase()) === clause.text
        : parsed !== undefined && satisfies(parsed, clause),
    );
}

/** The specifier for exactly this version, whether or not it is PEP 440. */
export function specifierFor(version: string): string {
  return `${parseVersion(version) ? '==' : '==='}${version}`;
}

/** Undefined unless the text is a specifier. */
export function parseClauses(text: string): Clause[] | undefined {
  const parts = text.split(',').filter((part) => part.trim() !== '');
  const clauses: Clause[] = [];
  for (const part of parts) {
    const parsed = parseClause(part.trim(), parts.length === 1);
    if (!parsed) return undefined;
    clauses.push(...parsed);
  }
  return clauses.length > 0 ? clauses : undefined;
}

function parseClause(text: string, isOnlyClause: boolean): Clause[] | undefined {
  const [, written, operand] = /^(===|~=|==|!=|<=|>=|<|>)?\s*([^\s;)]+)$/.exec(text) ?? [];
  // `1.4, 1.5` reads like a list, but as a conjunction it would match nothing.
  if (operand === undefined || (written === undefined && !isOnlyClause)) return undefined;
  const operator = written ?? '==';
  if (operator === '===') return [{ operator, text: operand.toLowerCase() }];
  if (operator === '==' || operator === '!=') return parseEquality(operator, operand);
  const version = parseVersion(operand);
  if (!version || version.local) return undefined;
  if (operator === '<' || operator === '<=' || operator === '>' || operator === '>=') {
    return [{ operator, version }];
  }
  // `~=`, the compatible release: `~=1.4.2` means `>=1.4.2,==1.4.*`.
  if (version.release.length < 2) return undefined;
  return [
    { operator: '>=', version },
    { operator: 'series', version: { ...version, release: version.release.slice(0, -1) } },
  ];
}

function parseEquality(operator: '==' | '!=', operand: string): Clause[] | undefined {
  if (!operand.endsWith('.*')) {
    const version = parseVersion(operand);
    return version && [{ operator, version }];
  }
  const version = /^v?[\d!.]+\*$/i.test(operand) ? parseVersion(operand.slice(0, -2)) : undefined;
  return version && [{ operator: operator === '==' ? 'series' : 'not-series', version }];
}

export function satisfies(version: Version, { operator, version: bound }: Comparison): boolean {
  switch (operator) {
    case '==':
      return isEqual(version, bound);
    case '!=':
      return !isEqual(version, bound);
    case 'series':
      return isInSeries(version, bound);
    case 'not-series':
      return !isInSeries(version, bound);
    case '<=':
      return comparePublic(version, bound) <= 0;
    case '>=':
      return comparePublic(version, bound) >= 0;
    case '<':
      return isBelow(version, bound);
    case '>':
      return isAbove(version, bound);
  }
}

function isEqual(version: Version, wanted: Version): boolean {
  return (wanted.local ? compareVersions : comparePublic)(version, wanted) === 0;
}

function isInSeries(version: Version, { epoch, release }: Version): boolean {
  return (
    version.epoch === epoch && release.every((part, at) => (version.release[at] ?? 0) === part)
  );
}

// PEP 440, "Exclusive ordered comparison": `<V` admits no pre-release of V, unless V is one.
function isBelow(version: Version, bound: Version): boolean {
  if (compareVersions(version, bound) >= 0) return false;
  return isPrerelease(bound) || !isPrerelease(version) || compareBase(version, bound) !== 0;
}

// Likewise `>V` admits no local version of V, and no post-release of it unless V is one.
function isAbove(version: Version, bound: Version): boolean {
  if (compareVersions(version, bound) <= 0) return false;
  if (compareBase(version, bound) !== 0) return true;
  return version.local === undefined && (bound.post !== undefined || version.post === undefined);
}
