// Reads the JSON and YAML that people write: the configuration, overrides and admin requests.
// Depth and size are bounded, and error messages never quote the text, which may hold a secret.
import {
  type Document,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  Parser,
  parseDocument,
  type Scalar,
  type YAMLError,
  type YAMLMap,
} from 'yaml';
import { type Fault, Problem } from '../problem.ts';

const MAX_DEPTH = 32;
/** Bounds what aliases can expand to. */
const MAX_VALUES = 200_000;
/** Keys whose value is text however it looks: `versions: 1.10`, `password: 0123`. */
const TEXT_KEYS = new Set([
  'versions',
  'filename',
  'reason',
  'username',
  'password',
  'token',
  'adminToken',
  'accessKeyId',
  'secretAccessKey',
]);

/**
 * Reads JSON or YAML into plain values; an empty document is undefined. An unquoted YAML number
 * that would not be written back the same, such as `1.10`, stays the text that it was.
 */
export function readDocument(text: string): unknown {
  checkNesting(text);
  const lineCounter = new LineCounter();
  // Pretty errors would quote the line, which may hold a secret. Keys are checked below, in O(n).
  const options = {
    lineCounter,
    prettyErrors: false,
    uniqueKeys: false,
    logLevel: 'error' as const,
  };
  const document = parseDocument(text, options);
  const errors = [...document.errors, ...document.warnings];
  if (errors.length > 0) {
    const faults = errors.slice(0, 5).map((error) => faultOf(error, text, lineCounter));
    throw new Problem('invalid', 'the text is neither valid JSON nor valid YAML', { faults });
  }
  if (document.contents === null) return undefined;
  return new Converter(document, isJson(text)).convert(document.contents, '', 0);
}

/** The library builds its tree by recursion, and a stack overflow there can abort the process. */
export function checkNesting(text: string): void {
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(text)) {
    Array.from(parser.next(lexeme));
    if (parser.stack.length > 2 * MAX_DEPTH) {
      throw refusal('', `nested more than ${MAX_DEPTH} levels deep`);
    }
  }
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function faultOf(error: YAMLError, text: string, lineCounter: LineCounter): Fault {
  const { line, col } = lineCounter.linePos(error.pos[0]);
  const path = `line ${line}, column ${col}`;
  if (error.code === 'MULTIPLE_DOCS') return { path, message: 'a second document starts here' };
  const source = text.slice(lineCounter.lineStarts[line - 1], lineCounter.lineStarts[line]);
  if (/(?::\s+|^\s*-\s+|[[,]\s*)[*>!|@%`]/.test(source)) {
    return { path, message: 'put quotes around a value that starts with one of * > ! | @ % `' };
  }
  if (/^[^'"#]*\u00a0/.test(source)) {
    return { path, message: 'this line has a no-break space: type a plain one in its place' };
  }
  // The library's messages end by quoting the offending text.
  const message = error.message.replace(/(?:: | ["\\]).*$/s, '');
  const flattened = error.code === 'BLOCK_AS_IMPLICIT_KEY' && !text.includes('\n');
  const hint = flattened ? ' (curl -d drops line breaks: use --data-binary)' : '';
  return { path, message: message + hint };
}

/** Turns the YAML library's nodes into plain values, resolving aliases and merge keys. */
class Converter {
  readonly #document: Document;
  readonly #json: boolean;
  #values = 0;

  constructor(document: Document, json: boolean) {
    this.#document = document;
    this.#json = json;
  }

  convert(node: unknown, path: string, depth: number, asText = false): unknown {
    if (depth > MAX_DEPTH) throw refusal(path, `nested more than ${MAX_DEPTH} levels deep`);
    if (++this.#values > MAX_VALUES) throw refusal('', `holds more than ${MAX_VALUES} values`);
    if (isAlias(node)) {
      const target = node.resolve(this.#document);
      if (!target) throw refusal(path, 'put quotes around a value that starts with *');
      // Resolving walks the whole document, so an alias counts as 200 values.
      this.#values += 200;
      return this.convert(target, path, depth + 1, asText);
    }
    if (isSeq(node)) {
      return node.items.map((item, index) => this.convert(item, `${path}[${index}]`, depth + 1));
    }
    if (isMap(node)) return this.#convertMap(node, path, depth);
    return isScalar(node) ? this.#convertScalar(node, asText) : null;
  }

  #convertMap(node: YAMLMap, path: string, depth: number): object {
    const entries = new Map<string, unknown>();
    let inherited: unknown[] = [];
    for (const pair of node.items) {
      if (!isScalar(pair.key)) throw refusal(path, 'a key must be plain text');
      const key = String(this.#convertScalar(pair.key, true));
      const keyPath = path ? `${path}.${key}` : key;
      if (entries.has(key)) throw refusal(keyPath, 'this key is given twice');
      if (key === '__proto__') throw refusal(keyPath, 'this key is not allowed');
      const value = this.convert(pair.value, keyPath, depth + 1, TEXT_KEYS.has(key));
      if (key === '<<' && pair.key.type === 'PLAIN') inherited = [value].flat().reverse();
      else entries.set(key, value);
    }
    return Object.assign({}, ...inherited, Object.fromEntries(entries));
  }

  #convertScalar({ value, source }: Scalar, asText: boolean): unknown {
    if (typeof value === 'string') return value.toWellFormed();
    if (value === null) return null;
    if (asText || source === undefined) return source;
    if (typeof value !== 'number') return typeof value === 'boolean' ? value : source;
    if (String(value) === source) return value;
    return this.#json && Math.abs(value) <= Number.MAX_SAFE_INTEGER ? value : source;
  }
}

function refusal(path: string, message: string): Problem {
  return new Problem('invalid', 'the document cannot be read', { faults: [{ path, message }] });
}
