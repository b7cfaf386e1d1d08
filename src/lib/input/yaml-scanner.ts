// A position in YAML text, and the reading of white space and scalars from it. `common-yaml.ts`
// reads the structure. In both, `outer` is the indentation of the enclosing block, or -1.
import { CST } from 'yaml';
import type { ScalarNode } from './syntax-tree.ts';

const INDICATORS = '-?:,[]{}#&*!|>\'"%@`';
const FLOW_INDICATORS = ',[]{}';
const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?$/;
const WORDS = new Map<string, boolean | null>([
  ...['~', 'null', 'Null', 'NULL'].map((word) => [word, null] as const),
  ...['true', 'True', 'TRUE'].map((word) => [word, true] as const),
  ...['false', 'False', 'FALSE'].map((word) => [word, false] as const),
]);

/** The text is not YAML, or uses a part of it that only the library reads. */
export class UncommonYaml extends Error {
  readonly offset: number;

  constructor(offset: number) {
    super('uncommon YAML');
    this.offset = offset;
  }
}

export class Scanner {
  readonly text: string;
  position = 0;
  #lineStart = 0;
  /** Where the first token of the current line is. */
  #firstToken = 0;

  constructor(text: string) {
    this.text = text;
  }

  /** The empty string at the end of the text. */
  get next(): string {
    return this.text.charAt(this.position);
  }

  get column(): number {
    return this.position - this.#lineStart;
  }

  /** The number of spaces that start the current line. */
  get indentation(): number {
    return this.#spacesAt(this.#lineStart);
  }

  get startsLine(): boolean {
    return this.position === this.#firstToken;
  }

  get atEnd(): boolean {
    return this.next === '' || (this.column === 0 && this.#isMarker(this.position));
  }

  giveUp(): never {
    throw new UncommonYaml(this.position);
  }

  /** Whether `token` is next, with white space or the end after it. */
  sees(token: string): boolean {
    const { text, position } = this;
    return text.startsWith(token, position) && isBlank(text.charAt(position + token.length));
  }

  /** Moves past white space and comments. */
  skip(): void {
    const { text } = this;
    let isNewLine = this.startsLine;
    for (let next = this.next; next !== ''; next = this.next) {
      if (next === '#' && isBlank(text.charAt(this.position - 1))) {
        this.position = this.#lineEnd(this.position);
        continue;
      }
      if (!isBlank(next)) break;
      this.position++;
      if (next !== '\n') continue;
      this.#lineStart = this.position;
      isNewLine = true;
    }
    if (isNewLine) this.#firstToken = this.position;
  }

  /** The name after `&` or `*`. */
  name(): string {
    const start = ++this.position;
    while (/[\w.-]/.test(this.next)) this.position++;
    const isWhole = isBlank(this.next) || ',]}'.includes(this.next);
    return isWhole && this.position > start ? this.text.slice(start, this.position) : this.giveUp();
  }

  /** Whether a key and its colon are next, on one line, outside brackets. */
  seesKey(): boolean {
    const { text, position, next } = this;
    const isQuoted = next === '"' || next === "'";
    if (!isQuoted && !this.#startsPlain(false)) return false;
    const end = this.#afterSpaces(isQuoted ? this.#quotedEnd() : this.#plainEnd(position, false));
    if (text.charAt(end) !== ':' || !isBlank(text.charAt(end + 1))) return false;
    // YAML allows a key 1,024 characters.
    if (end - position > 1000 || text.slice(position, end).includes('\n')) this.giveUp();
    return true;
  }

  scalar(outer: number, inFlow: boolean): ScalarNode {
    const { next } = this;
    if (next === '"' || next === "'") return quoted(this.#quoted(outer));
    if (!inFlow && (next === '|' || next === '>')) return quoted(this.#block(outer));
    const source = this.#plain(outer, inFlow);
    const word = WORDS.get(source);
    const other = NUMBER.test(source) ? Number(source) : source;
    return { kind: 'scalar', value: word === undefined ? other : word, source, unquoted: true };
  }

  #plain(outer: number, inFlow: boolean): string {
    if (!this.#startsPlain(inFlow)) this.giveUp();
    const start = this.position;
    const firstEnd = this.#plainEnd(start, inFlow);
    this.position = firstEnd;
    for (;;) {
      const line = this.#nextLine(this.position);
      if (line === undefined || this.#spacesAt(line) <= outer || this.#isMarker(line)) break;
      const from = this.#afterSpaces(line);
      const end = this.#plainEnd(from, inFlow);
      if (end === from) break;
      this.position = end;
    }
    const source = this.text.slice(start, this.position);
    return this.position === firstEnd ? source : this.#resolve('scalar', source);
  }

  #startsPlain(inFlow: boolean): boolean {
    if (!INDICATORS.includes(this.next)) return true;
    return this.next === '-' && !this.#endsPlain(this.position + 1, inFlow);
  }

  #endsPlain(at: number, inFlow: boolean): boolean {
    const character = this.text.charAt(at);
    return isBlank(character) || (inFlow && FLOW_INDICATORS.includes(character));
  }

  /** The end of an unquoted scalar's part on one line, without its trailing spaces. */
  #plainEnd(start: number, inFlow: boolean): number {
    const { text } = this;
    let end = start;
    for (let at = start; at < text.length; at++) {
      const character = text.charAt(at);
      if (character === ' ' || character === '\t') continue;
      if (this.#endsPlain(character === ':' ? at + 1 : at, inFlow)) break;
      if (character === '#' && isBlank(text.charAt(at - 1))) break;
      end = at + 1;
    }
    return end;
  }

  #quoted(outer: number): string {
    const start = this.position;
    const source = this.text.slice(start, this.#quotedEnd());
    for (let at = source.indexOf('\n'); at >= 0; at = source.indexOf('\n', at + 1)) {
      const line = start + at + 1;
      const isOutside = this.#spacesAt(line) <= outer || this.#isMarker(line);
      if (isOutside && source.charAt(at + 1) !== '\n') this.giveUp();
    }
    const inner = source.slice(1, -1);
    const type = this.next === '"' ? 'double-quoted-scalar' : 'single-quoted-scalar';
    const value = /[\\\n']/.test(inner) ? this.#resolve(type, source) : inner;
    this.position += source.length;
    return value;
  }

  #quotedEnd(): number {
    const { text, next: quote } = this;
    for (let at = this.position + 1; at < text.length; at++) {
      const character = text.charAt(at);
      const isEscape = quote === '"' ? character === '\\' : text.startsWith("''", at);
      if (isEscape) at++;
      else if (character === quote) return at + 1;
    }
    return this.giveUp();
  }

  /** The lines after `|` or `>`. */
  #block(outer: number): string {
    const { text, position } = this;
    const headerEnd = this.#lineEnd(position);
    const header = text.slice(position, headerEnd);
    const indent = this.#spacesAt(headerEnd + 1);
    if (!/^[|>]-?$/.test(header) || outer < 0 || indent <= outer) this.giveUp();
    if (isBlank(text.charAt(headerEnd + 1 + indent))) this.giveUp();
    let end = headerEnd;
    while (text.charAt(end + 1) === '\n' || this.#spacesAt(end + 1) >= indent) {
      end = this.#lineEnd(end + 1);
    }
    const source = text.slice(headerEnd + 1, end + 1);
    if (/\n[ \t]+$/m.test(source)) this.giveUp();
    const place = { offset: position, indent: outer };
    const props = [{ type: 'block-scalar-header' as const, source: header, ...place }];
    const token = { type: 'block-scalar' as const, props, source, ...place };
    this.position = end;
    return CST.resolveAsScalar(token, true, () => this.giveUp()).value;
  }

  /** The library undoes escapes and folds lines. */
  #resolve(type: CST.FlowScalar['type'], source: string): string {
    const token = { type, source, offset: 0, indent: 0 };
    return CST.resolveAsScalar(token, true, () => this.giveUp()).value;
  }

  /** The start of the next line that is not blank, if there is only white space before it. */
  #nextLine(from: number): number | undefined {
    let line: number | undefined;
    for (let at = from; at < this.text.length; at++) {
      const character = this.text.charAt(at);
      if (!isBlank(character)) return line;
      if (character === '\n') line = at + 1;
    }
    return undefined;
  }

  #isMarker(at: number): boolean {
    const { text } = this;
    const isThree = text.startsWith('---', at) || text.startsWith('...', at);
    return isThree && isBlank(text.charAt(at + 3));
  }

  #spacesAt(start: number): number {
    let end = start;
    while (this.text.charAt(end) === ' ') end++;
    return end - start;
  }

  #afterSpaces(start: number): number {
    let end = start;
    while (this.text.charAt(end) === ' ' || this.text.charAt(end) === '\t') end++;
    return end;
  }

  #lineEnd(from: number): number {
    const end = this.text.indexOf('\n', from);
    return end < 0 ? this.text.length : end;
  }
}

function quoted(value: string): ScalarNode {
  return { kind: 'scalar', value, source: value, unquoted: false };
}

/** The end of the text counts. */
function isBlank(character: string): boolean {
  return character === ' ' || character === '\n' || character === '' || character === '\t';
}
