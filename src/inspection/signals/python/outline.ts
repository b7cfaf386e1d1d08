// Cuts a module into its functions and its other statements, without evaluating any.
import { isDocstring, type Line } from './statements.ts';

const DEFINITION = /^(?:async\s+)?(def|class)[\s\\]+([^\s([:]+)/;
const IMPORT = /^(?:import|from)\b[^;]*$/;
const ALL = /^__all__[^(;]*(?:=\s*\([^(;]*)?$/;

export interface Part {
  /** A function's body runs when it is called. The other kinds run on import. */
  readonly kind: 'function' | 'import' | 'statement';
  /** The classes that it stands in, outermost first. */
  readonly owners: readonly string[];
  /** The names that it may bind. */
  readonly names: readonly string[];
  /** As it is written. Every word of `text` and `code` is in it, and it decides both. */
  readonly written: string;
  readonly text: string;
  /** Without `__all__` and a function's annotations, which name things without using them. */
  readonly code: string;
  /** A function's statements, with its header. */
  readonly statements?: readonly string[];
}

const outlines = new WeakMap<readonly Line[], Part[]>();

export function partsOf(module: readonly Line[]): Part[] {
  const parts = outlines.get(module) ?? addParts([], module, []);
  outlines.set(module, parts);
  return parts;
}

function addParts(parts: Part[], block: readonly Line[], owners: readonly string[]): Part[] {
  block.forEach((line, index) => {
    const { text } = line;
    const [, keyword, name = ''] = DEFINITION.exec(text) ?? [];
    if (keyword === 'def') parts.push(...functionIn(line, name, owners));
    else if (IMPORT.test(text)) importsIn(text, owners).forEach((part) => void parts.push(part));
    else if (!isDocstring(text)) {
      const names = keyword ? [name] : [...decorated(block, index), ...boundBy(text)];
      parts.push(partOf('statement', owners, names, text, text.replace(ALL, '')));
      addParts(parts, line.block, keyword ? [...owners, name] : owners);
    }
  });
  return parts;
}

/** A call in a default or an annotation runs on import. */
function functionIn(line: Line, name: string, owners: readonly string[]): Part[] {
  const { text: header } = line;
  const whole = new FunctionPart(line, name, owners);
  return hasCall(header) ? [whole, partOf('statement', owners, [], header, header)] : [whole];
}

function partOf(
  kind: Part['kind'],
  owners: readonly string[],
  names: readonly string[],
  text: string,
  code: string,
): Part {
  return { kind, owners, names, written: text, text, code };
}

/** Its body is split into statements only when they are asked for. */
class FunctionPart implements Part {
  readonly kind = 'function';
  readonly owners: readonly string[];
  readonly names: readonly string[];
  readonly written: string;
  readonly #line: Line;
  #statements: string[] | undefined;
  #code: string | undefined;

  constructor(line: Line, name: string, owners: readonly string[]) {
    this.#line = line;
    this.owners = owners;
    this.names = [name];
    this.written = line.whole ?? this.text;
  }

  get statements(): readonly string[] {
    this.#statements ??= statementsOf(this.#line);
    return this.#statements;
  }

  get text(): string {
    return this.statements.join('\n');
  }

  get code(): string {
    const { text: header } = this.#line;
    this.#code ??=
      this.statements.length > 1 && !hasCall(header)
        ? (header.match(/=\s*[\w.]+/g)?.join('\n') ?? '') + this.text.slice(header.length)
        : this.text;
    return this.#code;
  }
}

function hasCall(header: string): boolean {
  return header.indexOf('(') !== header.lastIndexOf('(');
}

/** One part for each name, so that a longer list leaves the others unchanged. */
function importsIn(text: string, owners: readonly string[]): Part[] {
  const [from, list = ''] = text.replace(/#.*|[()\\]/g, ' ').split(/\bimport\b/);
  return list.split(',').flatMap((entry) => {
    const words = entry.trim().split(/\s+/);
    const [name] = words.at(-1)?.split('.') ?? [];
    const code = words.join(' ');
    return name ? partOf('import', owners, [name], `${from}${code}`, code) : [];
  });
}

function decorated(block: readonly Line[], index: number): string[] {
  if (block[index]?.text[0] !== '@') return [];
  let at = index;
  while (at < index + 20 && block[at]?.text[0] === '@') at++;
  return DEFINITION.exec(block[at]?.text ?? '')?.slice(2) ?? [];
}

export function boundBy(text: string): string[] {
  if (!text.includes('=')) return [];
  const targets = text.matchAll(/(?:^|[;:]\s?)([\w, ]{1,200})(?::[^=\n]{1,200})?\+?=(?!=)/g);
  return [...targets].flatMap(([, list = '']) => list.match(/\w+/g) ?? []);
}

export function statementsOf(line: Line): string[] {
  const statements: string[] = [];
  const add = ({ text, block }: Line): void => {
    if (isDocstring(text)) return;
    statements.push(text);
    for (const inner of block) add(inner);
  };
  add(line);
  return statements;
}
