// What is known of a Python value without running anything. A name that is bound twice may be
// either value, so a value is a set of possibilities.
import { crc32 } from 'node:zlib';
import type { Line } from './statements.ts';

const MAX_TARGETS = 12;
const MAX_TEXTS = 6;
const MAX_WORDS = 64;
const MAX_WORD = 200;
const MAX_NAME = 200;
const MAX_TEXT = 64 * 1024;

export interface Value {
  /** What calling it, or taking an attribute of it, may reach. */
  readonly targets: readonly Target[];
  /** The strings that it may be exactly. */
  readonly texts: readonly string[];
  /** The words of the constants that went into it. They tell one command or URL from another. */
  readonly words: readonly string[];
  readonly origin?: 'decoded' | 'fetched' | undefined;
}

export type Target = Named | Callable | Class | Instance;

/** Something reached from an import, such as `os.system` or `socket.socket().connect`. */
export interface Named {
  readonly kind: 'named';
  readonly name: string;
}

export interface Parameter {
  /** With its stars, if it has any. */
  readonly name: string;
  readonly fallback: Value;
}

export interface Callable {
  readonly kind: 'function';
  /** What its callers write: for a special method, the name of its class. */
  readonly name: string;
  /** Identifies the definition. */
  readonly id: string;
  parameters(): readonly Parameter[];
  body(): readonly Line[];
  readonly scope: Scope;
  readonly binds: 'instance' | 'class' | 'property' | 'setter' | 'nothing';
  readonly self?: Value;
}

export interface Class {
  readonly kind: 'class';
  readonly name: string;
  readonly id: string;
  readonly scope: Scope;
  readonly bases: Value;
}

export interface Instance {
  readonly kind: 'instance';
  readonly of: Class;
  readonly attributes: Map<string, Value>;
}

export interface Arguments {
  readonly positional: readonly Value[];
  readonly keywords: ReadonlyMap<string, Value>;
}

/** A module's source, or a constant that it passes to `exec`. */
export interface Source {
  readonly module: string;
  /** The package that its relative imports start from. */
  readonly parent: string;
  readonly member: string;
  readonly text: string;
}

export class Scope {
  readonly source: Source;
  readonly kind: 'module' | 'class' | 'function';
  readonly outer: Scope | undefined;
  readonly names = new Map<string, Value>();
  /** The modules of `from x import *`. */
  readonly starred: string[] = [];
  /** The names of `global` and `nonlocal` statements. */
  #shared: Set<string> | undefined;
  returned: Value = UNKNOWN;

  constructor(source: Source, kind: Scope['kind'], outer?: Scope) {
    this.source = source;
    this.kind = kind;
    this.outer = outer;
  }

  get top(): Scope {
    return this.outer?.top ?? this;
  }

  /** A class body's names are not visible from its methods. */
  get enclosing(): Scope {
    return this.kind === 'class' && this.outer ? this.outer.enclosing : this;
  }

  holderOf(name: string): Scope | undefined {
    return this.names.has(name) ? this : this.outer?.holderOf(name);
  }

  share(name: string): void {
    this.#shared ??= new Set();
    this.#shared.add(name);
  }

  bind(name: string, value: Value): void {
    const holder = this.#shared?.has(name) ? (this.outer?.holderOf(name) ?? this.top) : this;
    addTo(holder.names, name, value);
  }
}

const NONE: readonly never[] = [];

// Every value is made with all four fields, since code that sees one shape is compiled best.
export const UNKNOWN: Value = { targets: NONE, texts: NONE, words: NONE, origin: undefined };
export const NO_ARGUMENTS: Arguments = { positional: [], keywords: new Map() };

export function addTo(names: Map<string, Value>, name: string, value: Value): void {
  const earlier = names.get(name);
  names.set(name, earlier ? either([value, earlier]) : value);
}

export function of(target: Target): Value {
  return { targets: [target], texts: NONE, words: NONE, origin: undefined };
}

export function named(name: string): Value {
  return name.length > MAX_NAME ? UNKNOWN : of({ kind: 'named', name });
}

export function constant(text: string): Value {
  const isWord = text.length <= MAX_WORD && /^\S+$/.test(text);
  const words = isWord ? [text] : wordsOf(text);
  return {
    targets: NONE,
    texts: text.length <= MAX_TEXT ? [text] : NONE,
    words,
    origin: undefined,
  };
}

function wordsOf(text: string): string[] {
  return [...new Set(text.trim().split(/\s+/, MAX_WORDS).filter(Boolean).map(shorten))];
}

function shorten(word: string): string {
  return word.length > MAX_WORD ? `${word.slice(0, MAX_WORD)}…${crc32(word)}` : word;
}

/** Any one of the values. Where there are too many possibilities, the first are kept. */
export function either(values: readonly Value[]): Value {
  let only = UNKNOWN;
  let areSeveral = false;
  let origin: Value['origin'];
  for (const value of values) {
    if (value === UNKNOWN) continue;
    areSeveral ||= only !== UNKNOWN && only !== value;
    only = value;
    if (origin !== 'fetched') origin = value.origin ?? origin;
  }
  if (!areSeveral) return only;
  let { targets, texts, words } = UNKNOWN;
  for (const value of values) {
    targets = withTargets(targets, value.targets);
    texts = withStrings(texts, value.texts, MAX_TEXTS);
    words = withStrings(words, value.words, MAX_WORDS);
  }
  return { targets, texts, words, origin };
}

// Tracing spends much of its time here. The lists are short, so searching beats hashing.
function withTargets(first: readonly Target[], more: readonly Target[]): readonly Target[] {
  if (first.length === 0) return more;
  if (more.length === 0 || more === first) return first;
  const all: Target[] = [];
  for (const target of first) addTarget(all, target);
  for (const target of more) addTarget(all, target);
  return all;
}

function addTarget(all: Target[], target: Target): void {
  const at = all.findIndex((other) => isSame(other, target));
  if (at >= 0) all[at] = target;
  else if (all.length < MAX_TARGETS) all.push(target);
}

function isSame(one: Target, other: Target): boolean {
  if (one.kind === 'named') return other.kind === 'named' && one.name === other.name;
  if (one.kind === 'instance') return other.kind === 'instance' && one.of.id === other.of.id;
  return other.kind !== 'named' && other.kind !== 'instance' && one.id === other.id;
}

function withStrings(
  first: readonly string[],
  more: readonly string[],
  most: number,
): readonly string[] {
  if (first.length === 0) return more;
  if (more === first) return first;
  let all: string[] | undefined;
  for (const text of more) {
    const known = all ?? first;
    if (known.length >= most) break;
    if (known.includes(text)) continue;
    all ??= [...first];
    all.push(text);
  }
  return all ?? first;
}

/** Something else that was made from the values. */
export function derived(values: readonly Value[]): Value {
  let { words, origin } = UNKNOWN;
  for (const value of values) {
    words = withStrings(words, value.words, MAX_WORDS);
    if (origin !== 'fetched') origin = value.origin ?? origin;
  }
  return words.length > 0 || origin ? { targets: NONE, texts: NONE, words, origin } : UNKNOWN;
}

/** The values, one after the other, as `+` joins strings. */
export function concatenated(values: readonly Value[]): Value {
  let texts = [''];
  for (const value of values) {
    texts = texts.flatMap((start) => value.texts.map((end) => start + end)).slice(0, MAX_TEXTS);
    texts = texts.filter((text) => text.length <= MAX_TEXT);
  }
  const parts = either(values);
  const [only] = texts;
  const words = only !== undefined && texts.length === 1 ? constant(only).words : parts.words;
  return { ...parts, texts, words };
}

export function identityOf(target: Target): string {
  if (target.kind === 'named') return target.name;
  return target.kind === 'instance' ? `${target.of.id}()` : target.id;
}

export function allOf({ positional, keywords }: Arguments): Value[] {
  return [...positional, ...keywords.values()];
}
