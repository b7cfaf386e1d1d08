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

type Test = (version: Version) => boolean;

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
  const clauses = text.split(',').filter((clause) => clause.trim() !== '');
  const tests = clauses.map((clause) => parseClause(clause.trim(), clauses.length === 1));
  if (tests.length === 0 || !tests.every((test) => test !== undefined)) return undefined;
  return (candidate) => tests.every((test) => test(candidate));
}

/** The specifier for exactly this version, whether or not it is PEP 440. */
export function specifierFor(version: string): string {
  return `${parseVersion(version) ? '==' : '==='}${version}`;
}

function parseClause(clause: string, isOnlyClause: boolean): Specifier | undefined {
  const [, operator, operand] = /^(===|~=|==|!=|<=|>=|<|>)?\s*([^\s;)]+)$/.exec(clause) ?? [];
  // `1.4, 1.5` reads like a list, but as a conjunction it would match nothing.
  if (operand === undefined || (operator === undefined && !isOnlyClause)) return undefined;
  if (operator === '===') {
    const wanted = operand.toLowerCase();
    return ({ text, parsed }) => (parsed?.text ?? text.toLowerCase()) === wanted;
  }
  const test = parseComparison(operator ?? '==', operand);
  return test && (({ parsed }) => parsed !== undefined && test(parsed));
}

function parseComparison(operator: string, operand: string): Test | undefined {
  if (operator === '==') return parseEquality(operand);
  if (operator === '!=') {
    const equal = parseEquality(operand);
    return equal && ((version) => !equal(version));
  }
  const bound = parseVersion(operand);
  if (!bound || bound.local) return undefined;
  switch (operator) {
    case '<=':
      return (version) => comparePublic(version, bound) <= 0;
    case '>=':
      return (version) => comparePublic(version, bound) >= 0;
    case '<':
      return (version) => isBelow(version, bound);
    case '>':
      return (version) => isAbove(version, bound);
    default: {
      // `~=`, the compatible release: `~=1.4.2` means `>=1.4.2,==1.4.*`.
      if (bound.release.length < 2) return undefined;
      const inSeries = hasPrefix(bound.epoch, bound.release.slice(0, -1));
      return (version) => comparePublic(version, bound) >= 0 && inSeries(version);
    }
  }
}

function parseEquality(operand: string): Test | undefined {
  if (operand.endsWith('.*')) {
    const prefix = /^v?[\d!.]+\*$/i.test(operand) ? parseVersion(operand.slice(0, -2)) : undefined;
    return prefix && hasPrefix(prefix.epoch, prefix.release);
  }
  const wanted = parseVersion(operand);
  if (!wanted) return undefined;
  const order = wanted.local ? compareVersions : comparePublic;
  return (version) => order(version, wanted) === 0;
}

function hasPrefix(epoch: number, prefix: readonly number[]): Test {
  return (version) =>
    version.epoch === epoch && prefix.every((part, at) => (version.release[at] ?? 0) === part);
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
