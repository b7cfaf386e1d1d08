// Finds the strings, comments and brackets in Python source. This is many times faster than parsing,
// and lets the parser be given only the expressions that run.
import { Problem } from '../../../lib/problem.ts';

const STRING_PREFIX = /(?:^|[^\w\u0080-\uffff])([rbuft]{1,2})$/i;
const ESCAPE =
  /\\(?:x([\da-fA-F]{2})|u([\da-fA-F]{4})|U(00(?:0[\da-fA-F]|10)[\da-fA-F]{4})|([0-7]{1,3})|(.))/gs;
const SIMPLE_ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t', '\n': '' };
const PLAIN = String.raw`[^'"#\\()[\]{}\n]`;
/** On one line, and with no escape and no field, so that its prefix does not matter. */
const PLAIN_STRING = String.raw`"(?!"")[^"\\{\n]*"|'(?!'')[^'\\{\n]*'`;
const FLAT = `${PLAIN}*(?:(?:${PLAIN_STRING})${PLAIN}*){0,16}`;
/** What leaves the depth of brackets as it was. Most lines are nothing else. */
const BALANCED = new RegExp(
  String.raw`${PLAIN}*(?:(?:${PLAIN_STRING}|[([{]${FLAT}[)\]}])${PLAIN}*){0,16}`,
  'y',
);
const BRACKETS = /[()[\]{}]/g;
const MAX_NESTING = 200;

/** Python would refuse to compile the source. */
export class NotPython extends Problem {
  constructor(message: string) {
    super('invalid', message);
  }
}

/** The letters before the quote at `at`, in lower case. */
export function prefixAt(text: string, at: number): string {
  return STRING_PREFIX.exec(text.slice(Math.max(0, at - 3), at))?.[1]?.toLowerCase() ?? '';
}

/** The offset after the string whose opening quote is at `start`. */
export function endOfString(text: string, start: number, depth = 0): number {
  const mark = text.charAt(start);
  const quote = text.startsWith(mark.repeat(3), start) ? mark.repeat(3) : mark;
  const isFormat = /[ft]/.test(prefixAt(text, start));
  const stops = quote === mark ? /['"\\{\n]/g : /['"\\{]/g;
  stops.lastIndex = start + quote.length;
  while (stops.test(text)) {
    const at = stops.lastIndex - 1;
    if (text.startsWith(quote, at)) return at + quote.length;
    if (text[at] === '\n' && quote === mark) break;
    if (text[at] === '\\' && text[at + 1] !== '{') stops.lastIndex++;
    if (text[at] === '{' && isFormat) stops.lastIndex = afterBrace(text, at, depth);
  }
  throw new NotPython('a string is not closed');
}

function afterBrace(text: string, at: number, depth: number): number {
  return text[at + 1] === '{' ? at + 2 : endOfField(text, at + 1, depth + 1);
}

/** A replacement field is code, and may hold strings in the same quotes (PEP 701). */
function endOfField(text: string, start: number, depth: number): number {
  if (depth > MAX_NESTING) throw new NotPython('its strings are nested too deeply');
  let brackets = 0;
  for (let at = start; at < text.length; at = endOfToken(text, at, depth)) {
    const character = text.charAt(at);
    if (brackets === 0 && character === '}') return at + 1;
    if (brackets === 0 && character === ':') return endOfFormatSpec(text, at, depth);
    brackets += bracketStep(character);
  }
  throw new NotPython('a string is not closed');
}

function endOfFormatSpec(text: string, start: number, depth: number): number {
  let at = start;
  while (at < text.length && text[at] !== '}') {
    at = text[at] === '{' ? endOfField(text, at + 1, depth + 1) : at + 1;
  }
  return at + 1;
}

/** The offset after the string, the comment or the single character at `at`. */
function endOfToken(text: string, at: number, depth = 0): number {
  const character = text[at];
  if (character === '"' || character === "'") return endOfString(text, at, depth);
  if (character !== '#') return at + (text.startsWith('\\\n', at) ? 2 : 1);
  const end = text.indexOf('\n', at);
  return end < 0 ? text.length : end;
}

function bracketStep(character: string): number {
  if (character === '(' || character === '[' || character === '{') return 1;
  return character === ')' || character === ']' || character === '}' ? -1 : 0;
}

/** The offset of the line break that ends the logical line which starts at `start`. */
export function endOfLogicalLine(text: string, start: number): number {
  let brackets = 0;
  for (let at = start; at < text.length; at = endOfToken(text, at)) {
    BALANCED.lastIndex = at;
    BALANCED.test(text);
    at = BALANCED.lastIndex;
    if (text[at] === '\n' && brackets <= 0) return at;
    brackets += bracketStep(text.charAt(at));
  }
  if (brackets > 0) throw new NotPython('a bracket is not closed');
  return text.length;
}

/** Replaces each string, without its prefix, and each comment and line continuation. */
export function replaceLiterals(
  text: string,
  replace: (token: string, offset: number) => string,
): string {
  if (!/['"#\\]/.test(text)) return text;
  const starts = /['"#\\]/g;
  let [result, done] = ['', 0];
  while (starts.test(text)) {
    const at = starts.lastIndex - 1;
    const end = endOfToken(text, at);
    result += text.slice(done, at) + replace(text.slice(at, end), at);
    done = end;
    starts.lastIndex = end;
  }
  return result + text.slice(done);
}

export function isString(token: string): boolean {
  return token[0] === '"' || token[0] === "'";
}

/** Text of the same length, with only what lies outside strings, comments and brackets. */
export function outline(text: string): string {
  const code = replaceLiterals(text, (token) => (isString(token) ? '"' : ' ').repeat(token.length));
  let result = '';
  let done = 0;
  let depth = 0;
  BRACKETS.lastIndex = 0;
  while (BRACKETS.test(code)) {
    const at = BRACKETS.lastIndex - 1;
    const next = Math.max(0, depth + bracketStep(code.charAt(at)));
    if (depth === 0 || next === 0) {
      result += depth === 0 ? code.slice(done, at + 1) : ' '.repeat(at - done) + code.charAt(at);
      done = at + 1;
    }
    depth = next;
  }
  return result + code.slice(done);
}

/** The value of a string token. */
export function stringValue(token: string, prefix: string): string {
  const quote = token.length >= 6 && token[1] === token[0] ? 3 : 1;
  const body = token.slice(quote, -quote);
  return prefix.includes('r') ? body : withoutEscapes(body);
}

export function withoutEscapes(body: string): string {
  return body.replace(ESCAPE, (whole, x?: string, u?: string, wide?: string, octal?: string) => {
    const hex = x ?? u ?? wide;
    if (hex || octal)
      return String.fromCodePoint(Number.parseInt(hex ?? octal ?? '', hex ? 16 : 8));
    const escaped = whole.charAt(1);
    return SIMPLE_ESCAPES[escaped] ?? ('\\\'"'.includes(escaped) ? escaped : whole);
  });
}

/** The same for source that differs only in spacing, comments, quotes and trailing commas. */
export function withoutFormatting(text: string): string {
  const strings: string[] = [];
  const code = replaceLiterals(text, (token, offset) => {
    if (!isString(token)) return '';
    strings.push(stringValue(token, prefixAt(text, offset)));
    return '"';
  });
  return JSON.stringify([code.replace(/\s+/g, '').replace(/[,;](?=[)\]}]|$)/g, ''), strings]);
}
