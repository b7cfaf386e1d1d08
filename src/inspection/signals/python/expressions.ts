// Evaluates an expression from the parser's tree, following every call in it.
import { attribute, identifier, item, lookUp } from './attributes.ts';
import { call } from './calls.ts';
import { elementsOf, fill, operate, subscript } from './implicit.ts';
import { defineLambda } from './parameters.ts';
import type { Runtime } from './runtime.ts';
import { prefixAt, stringValue, withoutEscapes } from './scan.ts';
import { withoutParsing } from './shortcuts.ts';
import { pieceOf } from './statements.ts';
import { type Syntax, type SyntaxNode, syntaxOf } from './syntax.ts';
import {
  type Arguments,
  allOf,
  concatenated,
  constant,
  derived,
  either,
  type Scope,
  UNKNOWN,
  type Value,
} from './values.ts';

const DECODING_METHOD = /^(?:decrypt|decompress|translate|fromhex|b64decode)$/;
const ADDING_METHOD = /^(?:append|extend|insert|add|update|write|setdefault)$/;
const KEEPING_METHOD = /^(?:encode|decode|strip|lower|copy|values|items|pop|get)$/;
const PUNCTUATION = /^[()[\]{},]$|^Comment$/;
/** Enough of a call to find it in its statement. */
const MAX_WRITTEN = 80;

export function evaluate(runtime: Runtime, scope: Scope, code: string): Value {
  return (
    withoutParsing(runtime, scope, code) ?? new Expression(runtime, scope, syntaxOf(code)).value()
  );
}

class Expression {
  readonly #runtime: Runtime;
  readonly #scope: Scope;
  readonly #code: string;
  readonly #top: SyntaxNode;
  #isDamaged = false;

  constructor(runtime: Runtime, scope: Scope, { code, top }: Syntax) {
    this.#runtime = runtime;
    this.#scope = scope;
    this.#code = code;
    this.#top = top;
  }

  value(): Value {
    const value = this.#of(this.#top);
    return this.#isDamaged ? either([value, this.#everyCall()]) : value;
  }

  /** The parser lacks some valid syntax, and may drop a call while it recovers. */
  #everyCall(): Value {
    const calls = this.#code.matchAll(/(?<![\w.])[A-Za-z_]\w*(?:\s*\.\s*\w+)*(?=\s*\()/g);
    let result = UNKNOWN;
    // An argument comes after the call that takes it.
    for (const [path] of [...calls].reverse()) {
      const callee = withoutParsing(this.#runtime, this.#scope, path.replace(/\s/g, '')) ?? UNKNOWN;
      const given = { positional: [{ ...UNKNOWN, origin: result.origin }], keywords: new Map() };
      result = call(this.#runtime, this.#scope, callee, given);
    }
    return result;
  }

  #of(node: SyntaxNode | undefined): Value {
    if (!node) return UNKNOWN;
    switch (node.name) {
      case 'VariableName':
        return lookUp(this.#runtime, this.#scope, this.#text(node));
      case 'String':
        return this.#string(node);
      case 'FormatString':
        return this.#formatString(node);
      case 'ContinuedString':
        return concatenated(this.#children(node).map((child) => this.#of(child)));
      case 'MemberExpression':
        return this.#member(node).value;
      case 'CallExpression':
        return this.#call(node);
      case 'BinaryExpression':
        return this.#binary(node);
      case 'LambdaExpression':
        this.#children(node);
        return defineLambda(this.#scope, pieceOf(this.#text(node)), this.#runtime.offset, (code) =>
          evaluate(this.#runtime, this.#scope, code),
        );
      case 'DictionaryExpression':
        return this.#dictionary(node);
      default:
        return this.#sequence(this.#children(node));
    }
  }

  #text({ from, to }: SyntaxNode): string {
    return this.#code.slice(from, to);
  }

  #children(node: SyntaxNode): readonly SyntaxNode[] {
    this.#isDamaged ||= node.isDamaged;
    return node.children;
  }

  /** A container, or any other construct, may be any of its parts. Loop variables are bound first. */
  #sequence(nodes: readonly SyntaxNode[]): Value {
    if (nodes.length === 0) return UNKNOWN;
    const values: Value[] = [];
    let loopAt = 0;
    nodes.forEach((node, index) => {
      if (node.name === 'for') loopAt = index;
      const isWalrus = node.name === 'AssignOp' && this.#text(node) === ':=';
      const source = nodes[index + 1];
      if (!source || !(node.name === 'in' || isWalrus)) return;
      const value = this.#of(source);
      values[index + 1] = value;
      const targets = nodes.slice(isWalrus ? index - 1 : loopAt + 1, index);
      this.#bind(targets, isWalrus ? value : elementsOf(this.#runtime, value));
    });
    return either(nodes.map((node, index) => values[index] ?? this.#of(node)));
  }

  #bind(targets: readonly SyntaxNode[], value: Value): void {
    const names = targets.flatMap((target) => this.#text(target).match(/[^\s,()[\]]+/g) ?? []);
    for (const name of names) this.#scope.bind(identifier(name), value);
  }

  #string(node: SyntaxNode): Value {
    const text = this.#text(node);
    const at = text.search(/['"]/);
    return constant(stringValue(text.slice(at), prefixAt(text, at)));
  }

  #formatString(node: SyntaxNode): Value {
    const [opening = '', quote = ''] = /^\w*('''|"""|'|")/.exec(this.#text(node)) ?? [];
    const literal = (from: number, to: number): Value =>
      constant(withoutEscapes(this.#code.slice(from, to)));
    const parts: Value[] = [];
    let at = node.from + opening.length;
    for (const field of this.#children(node).filter(({ name }) => name !== 'Escape')) {
      parts.push(literal(at, field.from), this.#of(field));
      at = field.to;
    }
    return { ...concatenated([...parts, literal(at, node.to - quote.length)]), targets: [] };
  }

  #dictionary(node: SyntaxNode): Value {
    const nodes = this.#children(node);
    const values = nodes.map((child) => this.#of(child));
    nodes.forEach(({ name }, index) => {
      const key = name === ':' ? values[index - 1]?.texts[0] : undefined;
      if (key) this.#runtime.noteEntry(key, values[index + 1] ?? UNKNOWN);
    });
    return either(values);
  }

  #binary(node: SyntaxNode): Value {
    const nodes = this.#children(node);
    const values = nodes.map((child) => this.#of(child));
    const operator = nodes[1] ? this.#text(nodes[1]) : '';
    operate(this.#runtime, operator, values[0] ?? UNKNOWN, values.at(-1) ?? UNKNOWN);
    if (operator === '+') return concatenated([values[0] ?? UNKNOWN, either(values.slice(2))]);
    if (operator === 'or' || operator === 'and') return either(values);
    return operator === '^' ? { ...derived(values), origin: 'decoded' } : derived(values);
  }

  #member(node: SyntaxNode): { value: Value; owner: Value; name?: string } {
    const [first, second, property] = this.#children(node);
    const owner = this.#of(first);
    if (second?.name !== 'Subscript') {
      const name = property ? identifier(this.#text(property)) : '';
      return { value: attribute(this.#runtime, owner, name), owner, name };
    }
    if (!/^\[\s*:\s*:\s*-\s*1\s*\]$/.test(this.#text(second))) {
      const key = this.#of(second);
      const element = item(this.#runtime, this.#scope, owner, key);
      return { value: either([element, subscript(this.#runtime, owner, key)]), owner };
    }
    // Such as `__mro__`, which is no text.
    if (first && /\.__(?:mro|bases|path)__$/.test(this.#text(first)))
      return { value: owner, owner };
    const texts = owner.texts.map((text) => [...text].reverse().join(''));
    return { value: { ...owner, texts, origin: owner.origin ?? 'decoded' }, owner };
  }

  #call(node: SyntaxNode): Value {
    const [callee, list] = this.#children(node);
    const start = this.#text(node).slice(0, MAX_WRITTEN);
    const written = start.includes('\n') ? start.slice(0, start.indexOf('\n')) : start;
    const make = (value: Value, given: Arguments): Value =>
      this.#runtime.calling(written.trimEnd(), () =>
        call(this.#runtime, this.#scope, value, given),
      );
    if (callee?.name !== 'MemberExpression') {
      return make(this.#of(callee), this.#arguments(list).given);
    }
    const { value, owner, name = '' } = this.#member(callee);
    const { given, elements } = this.#arguments(list);
    const result = make(value, given);
    if (DECODING_METHOD.test(name)) return { ...result, origin: result.origin ?? 'decoded' };
    if (KEEPING_METHOD.test(name))
      return either([result, item(this.#runtime, this.#scope, owner, either(given.positional))]);
    const [receiver] = callee.children;
    if (ADDING_METHOD.test(name) && receiver) {
      const added = { ...either(allOf(given)), texts: [] };
      fill(this.#runtime, this.#scope, [identifier(this.#text(receiver)), owner], added);
    }
    return stringMethod(name, owner, given.positional, elements) ?? result;
  }

  /** `elements` are those of a first argument that is a list of plain strings. */
  #arguments(list: SyntaxNode | undefined): { given: Arguments; elements: Value[] } {
    const nodes = list ? this.#children(list).slice(1) : [];
    const positional: Value[] = [];
    const keywords = new Map<string, Value>();
    const isGenerator = nodes.some(({ name }) => name === 'for');
    for (const group of isGenerator ? [nodes] : groupsOf(nodes)) {
      const [first, second] = group;
      const isKeyword = first && second && this.#text(second) === '=';
      const value = this.#sequence(isKeyword ? group.slice(2) : group);
      if (isKeyword) {
        keywords.set(identifier(this.#text(first)), value);
        this.#runtime.noteEntry(this.#text(first), value);
      } else positional.push(value);
    }
    const [first] = nodes;
    const isList = first && /^(?:Array|Tuple)Expression$/.test(first.name);
    const parts = isList ? this.#children(first).filter(({ name }) => !PUNCTUATION.test(name)) : [];
    const arePlain = parts.every(({ name }) => name === 'String');
    return {
      given: { positional, keywords },
      elements: arePlain ? parts.map((part) => this.#string(part)) : [],
    };
  }
}

function groupsOf(nodes: readonly SyntaxNode[]): SyntaxNode[][] {
  const groups: SyntaxNode[][] = [[]];
  for (const node of nodes) {
    if (node.name === ',' || node.name === ')') groups.push([]);
    else groups.at(-1)?.push(node);
  }
  return groups.filter((group) => group.length > 0);
}

/** The methods with which a name is put together from constants. */
function stringMethod(
  name: string,
  owner: Value,
  given: readonly Value[],
  elements: readonly Value[],
): Value | undefined {
  const [text] = owner.texts;
  if (text === undefined || owner.texts.length > 1) return undefined;
  if (name === 'join' && elements.length > 0) {
    return concatenated(elements.flatMap((element) => [owner, element]).slice(1));
  }
  const [from, to] = given.map(({ texts }) => texts[0]);
  if (name !== 'replace' || !from || to === undefined || to.length > from.length) return undefined;
  return { ...constant(text.split(from).join(to)), origin: either([owner, ...given]).origin };
}
