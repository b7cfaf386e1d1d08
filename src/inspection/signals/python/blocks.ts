// Runs a block. Every branch is taken and every loop runs once, so that all that may run is seen.
import { identifier, resolve } from './attributes.ts';
import { call, callMethod } from './calls.ts';
import { evaluate } from './expressions.ts';
import { completeClass, elementsOf, fill, METACLASS } from './implicit.ts';
import { parametersOf } from './parameters.ts';
import type { Runtime } from './runtime.ts';
import { assign, runSimple } from './simple-statements.ts';
import {
  type Compound,
  compoundOf,
  isDocstring,
  type Line,
  type Piece,
  pieceOf,
  plainFunctionOf,
  slice,
  split,
  withinBrackets,
} from './statements.ts';
import {
  type Callable,
  type Class,
  either,
  of,
  type Parameter,
  Scope,
  UNKNOWN,
  type Value,
} from './values.ts';

const IS_MAIN = /^(?:__name__(?:==|in[([{])(['"])__main__\1,?[)\]}]?|(['"])__main__\2==__name__)$/;
const TYPE_CHECKING = /^(?:\w+\.)?TYPE_CHECKING$/;
const TYPE_CHECKING_IS_SET = /\bTYPE_CHECKING\s*=(?!=|\s*False\b)/;

export function runBlock(
  runtime: Runtime,
  scope: Scope,
  block: readonly Line[],
  isInMatch = false,
): void {
  const decorators: Piece[] = [];
  for (const line of block) {
    if (isDocstring(line.text) && line.block.length === 0) continue;
    runtime.at({ source: scope.source, offset: line.offset }, () => {
      const definition = plainFunctionOf(line);
      if (definition) {
        define(runtime, scope, definition, decorators.splice(0));
        return;
      }
      const piece = pieceOf(line.text);
      if (piece.text.startsWith('@')) {
        decorators.push(slice(piece, 1));
        return;
      }
      const compound = compoundOf(line, piece, isInMatch);
      if (compound) runCompound(runtime, scope, compound, decorators.splice(0));
      else {
        for (const statement of split(piece, /;/g)) runSimple(runtime, scope, statement);
        runBlock(runtime, scope, line.block);
      }
    });
  }
}

function runCompound(
  runtime: Runtime,
  scope: Scope,
  compound: Compound,
  decorators: readonly Piece[],
): void {
  const { keyword, header, block } = compound;
  if (keyword === 'def' || keyword === 'class') {
    define(runtime, scope, compound, decorators);
    return;
  }
  if ((keyword === 'if' || keyword === 'elif') && isNeverTrue(runtime, scope, header)) return;
  if (keyword === 'for') {
    const at = header.outline.search(/\bin\b/);
    const source = itemsOf(runtime, scope, slice(header, at + 2).text);
    assign(runtime, scope, slice(header, 0, at), elementsOf(runtime, source));
  } else if (keyword === 'with') enter(runtime, scope, header);
  else if (/\(|:=/.test(header.text)) {
    const parts = split(header, keyword === 'case' ? /\bif\b/g : /\bas\b/g);
    for (const { text } of parts.slice(keyword === 'case' ? 1 : 0)) evaluate(runtime, scope, text);
  }
  runBlock(runtime, scope, block(), keyword === 'match');
}

/** To walk backwards through anything but a known string decodes nothing. */
function itemsOf(runtime: Runtime, scope: Scope, code: string): Value {
  const items = evaluate(runtime, scope, code.replace(/\[::-1\]$/, ''));
  const isReversedText = code.endsWith('[::-1]') && items.texts.length === 1;
  return isReversedText ? { ...items, origin: items.origin ?? 'decoded' } : items;
}

/** Whether a condition is false on import, unless the module has rebound the name that it tests. */
function isNeverTrue(runtime: Runtime, scope: Scope, condition: Piece): boolean {
  if (!/__main__|TYPE_CHECKING/.test(condition.text)) return false;
  const { text, outline } = condition;
  if (/^\(\s*\)$/.test(outline)) return isNeverTrue(runtime, scope, withinBrackets(condition));
  if (/\b(?:or|if)\b/.test(outline)) return false;
  const [first = condition, second] = split(condition, /\band\b/g);
  if (second) {
    const parts = first.text.includes('(') ? [first] : [first, second];
    return parts.some((part) => isNeverTrue(runtime, scope, part));
  }
  if (IS_MAIN.test(text.replace(/\s/g, ''))) {
    return !runtime.isMain(scope) && !scope.holderOf('__name__');
  }
  return TYPE_CHECKING.test(text) && !TYPE_CHECKING_IS_SET.test(scope.source.text);
}

function enter(runtime: Runtime, scope: Scope, header: Piece): void {
  const items = /^\(\s*\)$/.test(header.outline) ? withinBrackets(header) : header;
  for (const item of split(items, /,/g)) {
    const [source = item, target] = split(item, /\bas\b/g);
    const manager = evaluate(runtime, scope, source.text);
    const entered = callMethod(runtime, manager, '__enter__');
    callMethod(runtime, manager, '__exit__');
    if (target) assign(runtime, scope, target, either([manager, entered]));
  }
}

function define(
  runtime: Runtime,
  scope: Scope,
  compound: Compound,
  decorators: readonly Piece[],
): void {
  const name = identifier(/^[^\s([]*/.exec(compound.header.text)?.[0] ?? '');
  const id = `${scope.source.member}:${runtime.offset}:${name}`;
  const defined =
    compound.keyword === 'def'
      ? defineFunction(runtime, scope, compound, { name, id, binds: bindingOf(name, decorators) })
      : defineClass(runtime, scope, compound, { name, id });
  let value = of(defined);
  for (const { text } of decorators.toReversed()) {
    addImplementation(runtime, scope, text, value);
    const given = { positional: [value], keywords: new Map() };
    const { targets } = call(runtime, scope, evaluate(runtime, scope, text), given);
    value = either([
      value,
      { ...UNKNOWN, targets: targets.filter(({ kind }) => kind !== 'named') },
    ]);
  }
  scope.bind(name, value);
}

/** After `@f.register`, as `singledispatch` offers it, a call of `f` may run the decorated function. */
function addImplementation(runtime: Runtime, scope: Scope, decorator: string, value: Value): void {
  const [, name] = /^([\w.]+)\.register\b/.exec(decorator) ?? [];
  if (!name) return;
  const generic = evaluate(runtime, scope, name);
  if (resolve(runtime, generic).some(({ kind }) => kind === 'function'))
    fill(runtime, scope, [name, generic], value);
}

function bindingOf(name: string, decorators: readonly Piece[]): Callable['binds'] {
  const has = (decorator: string): boolean => decorators.some(({ text }) => text === decorator);
  if (decorators.some(({ text }) => /^(?:\w+\.)?(?:cached_)?property$/.test(text)))
    return 'property';
  if (decorators.some(({ text }) => text.endsWith('.setter'))) return 'setter';
  if (has('staticmethod') || name === '__new__') return 'nothing';
  return has('classmethod') || /^__(?:init_subclass|class_getitem)__$/.test(name)
    ? 'class'
    : 'instance';
}

function defineFunction(
  runtime: Runtime,
  scope: Scope,
  { header, block }: Compound,
  identity: Pick<Callable, 'name' | 'id' | 'binds'>,
): Callable {
  const inScope = (code: string): Value => evaluate(runtime, scope, code);
  let read: Parameter[] | undefined;
  const parameters = (): Parameter[] => {
    read ??= parametersOf(withinBrackets(header), inScope);
    return read;
  };
  // Most functions are never called, and have no call in a default or an annotation.
  if (header.text.indexOf('(') !== header.text.lastIndexOf('(')) {
    parameters();
    for (const returns of split(header, /->/g).slice(1)) inScope(returns.text);
  }
  const owner = scope.outer?.names.get('__class__')?.targets[0];
  const isSpecial = owner?.kind === 'class' && identity.name.startsWith('__');
  const name = isSpecial ? owner.name : identity.name;
  const { id, binds } = identity;
  return { kind: 'function', id, binds, name, parameters, body: block, scope: scope.enclosing };
}

function defineClass(
  runtime: Runtime,
  scope: Scope,
  { header, block }: Compound,
  identity: Pick<Class, 'name' | 'id'>,
): Class {
  const bases: Value[] = [];
  let metaclass = UNKNOWN;
  for (const base of split(withinBrackets(header), /,/g)) {
    const [keyword = ''] = /^\w+\s*=(?!=)|^\*+/.exec(base.text) ?? [];
    const value = evaluate(runtime, scope, base.text.slice(keyword.length).trim());
    if (keyword.startsWith('metaclass')) metaclass = value;
    else if (!keyword.endsWith('=')) bases.push(value);
  }
  // Methods find their class for `super()` in a scope of its own, as in Python.
  const cell = new Scope(scope.source, 'function', scope.enclosing);
  const body = new Scope(scope.source, 'class', cell);
  const type: Class = { kind: 'class', ...identity, scope: body, bases: either(bases) };
  cell.bind('__class__', of(type));
  runBlock(runtime, body, block());
  const metaclasses = { ...UNKNOWN, targets: resolve(runtime, metaclass) };
  if (metaclasses.targets.length > 0) body.bind(METACLASS, metaclasses);
  for (const hook of ['__new__', '__init__']) callMethod(runtime, metaclasses, hook);
  const parents = type.bases.targets.filter(({ kind }) => kind === 'class');
  callMethod(runtime, { ...UNKNOWN, targets: parents }, '__init_subclass__');
  completeClass(runtime, type);
  return type;
}
