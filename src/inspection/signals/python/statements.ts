// Splits source into statements and blocks, by Python's rules for lines and indentation. The parser's
// grammar lacks some valid statements, and its recovery from one could move code into another block.
import { endOfLogicalLine, isString, outline, replaceLiterals } from './scan.ts';

const COMPOUND =
  /^(?:async\s+)?(if|elif|else|while|for|try|except|finally|with|def|class)(?![\w\u0080-\uffff])/;
const SOFT_COMPOUND = /^(match|case)(?![\w\u0080-\uffff])/;
const FUNCTION = /^(?:async )?def /;
const LEADING = /(?:[ \t\f]|\\\n)*/y;
const DOCSTRING = /^r?"""[^"]*"""$/;
const PLAIN_FUNCTION = /^(?:async )?def (\w+\([^()#\\]*\))[^()#\\]*:$/;

/** A logical line, and those that are indented below it. */
export interface Line {
  readonly offset: number;
  readonly text: string;
  readonly indent: number;
  readonly block: readonly Line[];
  /** Of a `def` line that is in no other function: its source, with all of its block. */
  readonly whole?: string;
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
  block(): readonly Line[];
}

/** Most functions are neither changed nor called, so a body is split only when it is asked for. */
class FunctionLine implements Line {
  readonly offset: number;
  readonly text: string;
  readonly indent: number;
  readonly end: number;
  readonly #source: string;
  #block: Line[] | undefined;

  constructor(source: string, offset: number, text: string, indent: number) {
    this.offset = offset;
    this.text = text;
    this.indent = indent;
    this.end = endOfBlock(source, offset + text.length + 1, indent);
    this.#source = source;
  }

  get whole(): string {
    return this.#source.slice(this.offset, this.end);
  }

  get block(): Line[] {
    this.#block ??= linesBetween(this.#source, this.offset + this.text.length + 1, this.end);
    return this.#block;
  }
}

/** Throws `NotPython` if a string or a bracket is left open, in a function or not. */
export function linesOfSource(source: string): Line[] {
  return linesBetween(source, 0, source.length);
}

function linesBetween(source: string, from: number, to: number): Line[] {
  const top: Line[] = [];
  const open: { indent: number; block: Line[] }[] = [];
  for (let at = from; at < to; ) {
    const start = at;
    const offset = afterLeading(source, start);
    const end = endOfLogicalLine(source, offset);
    at = end + 1;
    if (offset === end || source[offset] === '#') continue;
    const indent = widthOf(source, start, offset);
    const text = source.slice(offset, end);
    while ((open.at(-1)?.indent ?? -1) >= indent) open.pop();
    const siblings = open.at(-1)?.block ?? top;
    // Within a function all is split at once, or each level of nesting would scan it again.
    if (from === 0 && FUNCTION.test(text)) {
      const line = new FunctionLine(source, offset, text, indent);
      siblings.push(line);
      at = line.end;
    } else {
      const line = { offset, text, indent, block: [] };
      siblings.push(line);
      open.push(line);
    }
  }
  return top;
}

/** The offset after the last logical line, from `from` on, that is indented more than `indent`. */
function endOfBlock(source: string, from: number, indent: number): number {
  let end = from;
  for (let at = from; at < source.length; ) {
    const offset = afterLeading(source, at);
    const isCode = offset < source.length && source[offset] !== '\n' && source[offset] !== '#';
    if (isCode && widthOf(source, at, offset) <= indent) break;
    at = (source[offset] === '\n' ? offset : endOfLogicalLine(source, offset)) + 1;
    if (isCode) end = at;
  }
  return end;
}

function afterLeading(source: string, start: number): number {
  let at = start;
  while (source[at] === ' ') at++;
  const next = source[at];
  if (next !== '\t' && next !== '\f' && next !== '\\') return at;
  LEADING.lastIndex = at;
  LEADING.test(source);
  return LEADING.lastIndex;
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
  if (from === 0 && to === text.length) return { text, outline };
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
export function plainFunctionOf(line: Line): Compound | undefined {
  const header = PLAIN_FUNCTION.exec(line.text)?.[1];
  if (!header) return undefined;
  return { keyword: 'def', header: { text: header, outline: header }, block: () => line.block };
}

export function compoundOf(line: Line, piece: Piece, isInMatch: boolean): Compound | undefined {
  const [start = '', keyword] =
    COMPOUND.exec(piece.text) ??
    (isInMatch || line.block.length > 0 ? SOFT_COMPOUND.exec(piece.text) : null) ??
    [];
  const colon = keyword ? withoutLambdaHeads(piece.outline).search(/:(?!=)/) : -1;
  if (!keyword || colon < 0) return undefined;
  const { text } = slice(piece, colon + 1);
  const inline = { offset: line.offset + colon, text, indent: line.indent + 1, block: [] };
  const block = (): readonly Line[] => (text ? [inline, ...line.block] : line.block);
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
