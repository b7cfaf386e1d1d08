// Reads the versions of one entry of a list, as advisories and people write them.
import { parseClauses } from '../../packaging/specifier.ts';
import { isSatisfiable } from '../../packaging/version-range.ts';
import { quoted, unreadable } from './text.ts';

/** What to do where the text can mean more versions or fewer. */
export type Reading = 'wide' | 'narrow';

/** How many open ranges of one entry are compared with each other. */
const MAX_BOUNDS = 10;

const EVERY = /^(?:(?:==? ?)?\*|(?:all|any|every)(?: (?:versions?|releases?))?)$/i;
const UNSTATED = /^(?:|-+|\?|n\/a|unknown)$/i;
const VERSION = String.raw`(?<![\w.!+])v?\d[\w.!+]*`;
const DOTTED = String.raw`(?<![\w.!+])v?\d+\.\d[\w.]*`;
const TERM = /(?:(===|~=|==|!=|<=|>=|=|<|>) ?)?([^\s,<>=~]+)|[^\s,]/g;
/** `1.82.7/8` means 1.82.8, and a block of the version 8 would leave that served. */
const ABBREVIATED = /(?<![\w.])v?\d+\.\d+\.\d+(?:-|[ /,]+(?:or )?)\.?\d\d?(?![\w.!+-])/i;
/** Between the two of `<=1.4, 1.x`, which as one specifier would be only what they share. */
const BEFORE_SERIES = /(?<=[\d*])[ ,]+(?=v?\d[\d.]*\.\*)/gi;
/** A cell that says more of the versions beside it: an operator, or words such as "and later". */
const QUALIFIER =
  /^\(?(?:(?:[<>]=?|[!~]=)$|(?:all|any|every) (?:\w+ )?(?:version|release)|(?:and|or) (?:all |any )?(?:earlier|older|below|lower|before|prior|previous|later|newer|above|higher|greater|after|up|subsequent|following)\b|(?:\+|onwards?|later|earlier|newer|older|before|prior to|up to|through)\)?$)/i;

/** Each becomes a specifier. Two bounds stand apart from their neighbours. */
const PHRASES: readonly (readonly [RegExp, string])[] = (
  [
    [String.raw`\b(?:versions?|releases?):? `, ''],
    [`between (${VERSION}) and (${VERSION})`, '|>=$1,<=$2|'],
    [`(?:from )?(${VERSION}) (?:-|to|through|thru) (${VERSION})`, '|>=$1,<=$2|'],
    [String.raw`(${DOTTED}?)(?:-|\.{2,3})(v?\d+\.\d[\w.]*)`, '|>=$1,<=$2|'],
    [`(${VERSION}) (?:and|or) (?:earlier|older|below|lower|before)`, '<=$1'],
    [`(${VERSION}) (?:and|or) (?:later|newer|above|higher|after|up)`, '>=$1'],
    [String.raw`(${DOTTED})\+(?![\w.])`, '>=$1'],
    [String.raw`(?:\ball )?\b(?:before|prior to|below) `, '<'],
    [String.raw`(?:\ball )?\b(?:up to(?: and including)?|through) `, '<='],
    [String.raw`(?<=\d)\.x\b`, '.*'],
    [' and |&&?', ','],
  ] as const
).map(([pattern, replacement]) => [new RegExp(pattern, 'gi'), replacement]);

/** Whether the text says nothing of versions, as an empty cell does. */
export function isUnstated(text: string): boolean {
  return UNSTATED.test(text);
}

/** One specifier for each version or range, or `*`. Throws if any part cannot be read. */
export function readVersions(text: string, reading: Reading): string[] {
  const bare = text.replace(/^\(([^()]*)\)$/, '$1').replace(/(?<=\w)[.,;]$/, '');
  if (EVERY.test(bare)) return ['*'];
  if (/^\d+,\d+$/.test(bare)) {
    throw unreadable(`${quoted(bare)} may be a version with a decimal comma: write it with a dot`);
  }
  const plain = PHRASES.reduce(
    (rest, [pattern, replacement]) => rest.replace(pattern, replacement),
    withoutIntervals(bare, reading),
  );
  if (ABBREVIATED.test(plain)) {
    throw unreadable(`${quoted(bare)} may abbreviate a version: write each one in full`);
  }
  const specifiers = (reading === 'wide' ? plain.replace(BEFORE_SERIES, '|') : plain)
    .split(/[|;/\n]| or /i)
    .flatMap((alternative) => specifiersOf(termsOf(alternative), reading));
  if (specifiers.length === 0) throw notVersions(text);
  for (const specifier of specifiers) {
    const clauses = parseClauses(specifier);
    if (!clauses) throw notVersions(text);
    if (!isSatisfiable(clauses)) {
      throw unreadable(`no version can satisfy ${specifier}: put || between two ranges`);
    }
  }
  checkBounds(specifiers);
  return [...new Set(specifiers)];
}

/** Throws if two specifiers look like the two ends of a range. Apart, they cover every version. */
export function checkBounds(specifiers: readonly string[]): void {
  const lowers = specifiers.filter((one) => one.includes('>') && !one.includes('<'));
  const uppers = specifiers.filter((one) => one.includes('<') && !one.includes('>'));
  for (const lower of lowers.slice(0, MAX_BOUNDS)) {
    const upper = uppers
      .slice(0, MAX_BOUNDS)
      .find((one) => isSatisfiable(parseClauses(`${lower},${one}`) ?? []));
    if (upper) {
      throw unreadable(
        `${lower} or ${upper} is every version: write "${lower},${upper}" for a range, or "all"`,
      );
    }
  }
}

/** Throws if one of the cells that are passed over changes what the specifiers mean. */
export function checkUnqualified(specifiers: readonly string[], cells: readonly string[]): void {
  const qualifier = cells.find((cell) => QUALIFIER.test(cell));
  if (qualifier && specifiers.length > 0 && !specifiers.includes('*')) {
    throw unreadable(
      `${quoted(qualifier)} may change which versions are meant: say it all in one cell`,
    );
  }
}

function notVersions(text: string): Error {
  return unreadable(`${quoted(text)} is not a version, a range or "all"`);
}

/** `[1.0,2.0)` is a range. `[1.0, 2.0]` is a range or a list, and any other brackets hold a list. */
function withoutIntervals(text: string, reading: Reading): string {
  return text
    .replace(/([[(]) ?([\w.!+]*) ?, ?([\w.!+]*) ?([\])])/g, (whole, open, from, to, close) => {
      const mayBeList = from && to && open + close === '[]';
      if ((mayBeList && reading === 'narrow') || open + close === '()') return whole;
      const lower = from && (open === '[' ? '>=' : '>') + from;
      const upper = to && (close === ']' ? '<=' : '<') + to;
      return `|${lower},${upper}|`;
    })
    .replace(/^\[([^[\]]*)\]$/, '$1');
}

function termsOf(text: string): string[] {
  return [...text.matchAll(TERM)].map(([whole, operator = '=', operand]) =>
    operand === undefined
      ? whole
      : (operator === '=' ? '==' : operator) + operand.replace(/^v(?=\d)/i, ''),
  );
}

/**
 * In a specifier a comma means "and", but in a list it often means "or". So each exact version
 * stands alone, and a second lower or upper bound starts a new range.
 */
function specifiersOf(terms: readonly string[], reading: Reading): string[] {
  const groups: string[][] = [];
  for (const term of terms) {
    const group = groups.at(-1);
    if (group && continues(group, term)) group.push(term);
    else groups.push([term]);
  }
  const specifiers = groups.map((group) => group.join(','));
  checkLowerBounds(specifiers);
  if (reading === 'narrow' && groups.length > 1 && !terms.every(isExact)) {
    throw unreadable('a comma here could mean "and" or "or": put || between two ranges');
  }
  return specifiers;
}

/** In "1.0, through 1.5" the first version may be where the range starts. */
function checkLowerBounds(specifiers: readonly string[]): void {
  for (const [at, upper] of specifiers.entries()) {
    const exact = specifiers[at - 1] ?? '';
    if (!isExact(exact) || !upper.startsWith('<') || upper.includes('>')) continue;
    const clauses = parseClauses(`${exact},${upper}`);
    if (clauses && isSatisfiable(clauses)) {
      const range = `>=${exact.replace(/^=+/, '')},${upper}`;
      throw unreadable(`this may be a range: write ${quoted(range)}, or ${quoted(upper)} alone`);
    }
  }
}

function continues(group: readonly string[], term: string): boolean {
  if (isExact(term) || group.some(isExact)) return false;
  return term.startsWith('!') || !group.some((other) => other[0] === term[0]);
}

function isExact(term: string): boolean {
  return term.startsWith('==') && !term.endsWith('*');
}
