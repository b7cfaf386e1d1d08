// Splits source into statements and blocks, by Python's rules for lines and indentation. The parser's
// grammar lacks some valid statements, and its recovery from one could move code into another block.
import { endOfLogicalLine, isString, outline, replaceLiterals } from './scan.ts';

const COMPOUND =
  /^(?:async\s+)?(if|elif|else|while|for|try|except|finally|with|def|class)(?![\w\u0080-\uffff])/;
const SOFT_COMPOUND = /^(match|case)(?![\w\u0080-\uffff])/;
const DOCSTRING = /^r?"""[^"]*"""$/;
const PLAIN_FUNCTION = /^(?:async )?def (\w+\([^()#\\]*\))[^()#\\]*:$/;

/** A logical line, and those that are indented below it. */
export interface Line {
  readonly offset: number;
  readonly text: string;
  readonly indent: number;
  readonly block: Line[];
}

/** Some source, and its `outline`, in which a separator can be looked for. */
export interface Piece {
  readonly text: string;
  readonly outline: string;
}

export interface Compound {
  readonly keyword: string;
  /** Between the keyword and the colon. */
  readonly header: Piece;
  readonly block: readonly Line[];
}

/** Throws `NotPython` if a string or a bracket is left open. */
export function linesOfSource(source: string): Line[] {
  const top: Line[] = [];
  const open: Line[] = [];
  const leading = /(?:[ \t\f]|\\\n)*/y;
  for (let at = 0; at < source.length; ) {
    leading.lastIndex = at;
    leading.test(source);
    const [start, offset] = [at, leading.lastIndex];
    const end = endOfLogicalLine(source, offset);
    at = end + 1;
    if (offset === end || source[offset] === '#') continue;
    const indent = widthOf(source, start, offset);
    const line = { offset, text: source.slice(offset, end), indent, block: [] };
    while ((open.at(-1)?.indent ?? -1) >= line.indent) open.pop();
    (open.at(-1)?.block ?? top).push(line);
    open.push(line);
  }
  return top;
}

// A form feed resets the column, and the first continued line that is indented sets it.
function widthOf(source: string, from: number, to: number): number {
  let width = 0;
  for (let at = from; at < to; at++) {
    const character = source[at];
    if (character === ' ') width++;
    else if (character === '\t') width += 8 - (width % 8);
    else if (character === '\f') width = 0;
    else if (width > 0) break;
  }
  return width;
}

/** Comments and continuations become spaces. */
export function pieceOf(source: string): Piece {
  const text = /[#\\]/.test(source)
    ? replaceLiterals(source, (token) => (isString(token) ? token : ' '.repeat(token.length)))
    : source;
  return trim({ text, outline: outline(text) });
}

export function slice(piece: Piece, from: number, to?: number): Piece {
  return trim({ text: piece.text.slice(from, to), outline: piece.outline.slice(from, to) });
}

function trim({ text, outline }: Piece): Piece {
  const from = text.length - text.trimStart().length;
  const to = text.trimEnd().length;
  return { text: text.slice(from, to), outline: outline.slice(from, to) };
}

/** Splits at a global pattern, outside strings, brackets and the parameters of a lambda. */
export function split(piece: Piece, separator: RegExp): Piece[] {
  if (piece.outline.search(separator) < 0) return [piece];
  const searched = withoutLambdaHeads(piece.outline);
  const parts: Piece[] = [];
  let from = 0;
  for (const { 0: found, index } of searched.matchAll(separator)) {
    parts.push(slice(piece, from, index));
    from = index + found.length;
  }
  return [...parts, slice(piece, from)];
}

/** What lies within the first pair of round brackets. */
export function withinBrackets({ text, outline }: Piece): Piece {
  const from = outline.indexOf('(');
  return pieceOf(from < 0 ? '' : text.slice(from + 1, outline.indexOf(')', from)));
}

export function isDocstring(text: string): boolean {
  return DOCSTRING.test(text);
}

/** A short cut for most `def` lines. With one pair of round brackets, no outline is needed to find it. */
export function plainFunctionOf({ text, block }: Line): Compound | undefined {
  const header = block.length > 0 ? PLAIN_FUNCTION.exec(text)?.[1] : undefined;
  return header ? { keyword: 'def', header: { text: header, outline: header }, block } : undefined;
}

export function compoundOf(line: Line, piece: Piece, isInMatch: boolean): Compound | undefined {
  const mayBeSoft = isInMatch || line.block.length > 0;
  const [start = '', keyword] =
    COMPOUND.exec(piece.text) ?? (mayBeSoft ? SOFT_COMPOUND.exec(piece.text) : null) ?? [];
  const colon = keyword ? withoutLambdaHeads(piece.outline).search(/:(?!=)/) : -1;
  if (!keyword || colon < 0) return undefined;
  const { text } = slice(piece, colon + 1);
  const inline = { offset: line.offset + colon, text, indent: line.indent + 1, block: [] };
  const block = text ? [inline, ...line.block] : line.block;
  return { keyword, header: slice(piece, start.length, colon), block };
}

function withoutLambdaHeads(code: string): string {
  if (!code.includes('lambda')) return code;
  let open = 0;
  return code.replace(/[\w\u0080-\uffff]+|\S/g, (token) => {
    if (token === 'lambda') open++;
    if (open === 0) return token;
    if (token === ':') open--;
    return '_'.repeat(token.length);
  });
}
