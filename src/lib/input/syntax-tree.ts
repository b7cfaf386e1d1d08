// The tree that both readers of YAML produce, and its conversion into plain values.
import { Problem } from '../problem.ts';

export const MAX_DEPTH = 32;
/** These two bound what aliases can expand to. */
const MAX_VALUES = 200_000;
const MAX_CHARACTERS = 8_000_000;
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

export interface ScalarNode {
  readonly kind: 'scalar';
  readonly value: unknown;
  /** The value before it was given a type. */
  readonly source: string | undefined;
  readonly unquoted: boolean;
}

export type SyntaxNode =
  | ScalarNode
  | { readonly kind: 'list'; readonly items: SyntaxNode[] }
  | { readonly kind: 'map'; readonly pairs: [key: SyntaxNode, value: SyntaxNode][] }
  | { readonly kind: 'alias'; readonly target: SyntaxNode | undefined };

export const EMPTY: ScalarNode = { kind: 'scalar', value: null, source: '', unquoted: true };

/** Resolves aliases and merge keys. `isJson` says whether the whole text is JSON. */
export function plainValueOf(root: SyntaxNode, isJson: () => boolean): unknown {
  return new Converter(isJson).convert(root, '', 0);
}

export function checkCount(values: number): void {
  if (values > MAX_VALUES) throw refusal('', `holds more than ${MAX_VALUES} values`);
}

export function refusal(path: string, message: string): Problem {
  return new Problem('invalid', 'the document cannot be read', { faults: [{ path, message }] });
}

class Converter {
  readonly #isJson: () => boolean;
  #values = 0;
  #characters = 0;

  constructor(isJson: () => boolean) {
    this.#isJson = isJson;
  }

  convert(node: SyntaxNode, path: string, depth: number, asText = false): unknown {
    if (depth > MAX_DEPTH) throw refusal(path, `nested more than ${MAX_DEPTH} levels deep`);
    checkCount(++this.#values);
    switch (node.kind) {
      case 'alias':
        if (!node.target) throw refusal(path, 'put quotes around a value that starts with *');
        return this.convert(node.target, path, depth + 1, asText);
      case 'list':
        return node.items.map((item, index) => this.convert(item, `${path}[${index}]`, depth + 1));
      case 'map':
        return this.#convertMap(node.pairs, path, depth);
      case 'scalar':
        return this.#convertScalar(node, asText);
    }
  }

  #convertMap(pairs: readonly [SyntaxNode, SyntaxNode][], path: string, depth: number): object {
    const entries: Record<string, unknown> = {};
    let inherited: unknown[] = [];
    for (const [keyNode, valueNode] of pairs) {
      if (keyNode.kind !== 'scalar') throw refusal(path, 'a key must be plain text');
      const key = String(this.#convertScalar(keyNode, true));
      const keyPath = path ? `${path}.${key}` : key;
      if (Object.hasOwn(entries, key)) throw refusal(keyPath, 'this key is given twice');
      if (key === '__proto__') throw refusal(keyPath, 'this key is not allowed');
      const value = this.convert(valueNode, keyPath, depth + 1, TEXT_KEYS.has(key));
      if (key === '<<' && keyNode.unquoted) inherited = [value].flat().reverse();
      else entries[key] = value;
    }
    return inherited.length === 0 ? entries : merge(inherited, entries, path);
  }

  #convertScalar({ value, source }: ScalarNode, asText: boolean): unknown {
    this.#characters += source?.length ?? 0;
    if (this.#characters > MAX_CHARACTERS) {
      throw refusal('', `its aliases expand to more than ${MAX_CHARACTERS} characters`);
    }
    if (typeof value === 'string') return value.toWellFormed();
    if (value === null) return null;
    if (asText || source === undefined) return source;
    if (typeof value !== 'number') return typeof value === 'boolean' ? value : source;
    if (String(value) === source) return value;
    return Math.abs(value) <= Number.MAX_SAFE_INTEGER && this.#isJson() ? value : source;
  }
}

function merge(inherited: readonly unknown[], entries: object, path: string): object {
  const merged = {};
  for (const one of [...inherited, entries]) {
    if (typeof one !== 'object') throw refusal(path, 'only keys and values can be merged with <<');
    Object.assign(merged, one);
  }
  return merged;
}
