// Looks up names and attributes.
import { actionOf, attributeName, BUILTINS, isCaller, isDecoder } from './library.ts';
import type { Location, Runtime } from './runtime.ts';
import {
  addTo,
  type Class,
  constant,
  derived,
  either,
  type Instance,
  NO_ARGUMENTS,
  named,
  of,
  type Scope,
  type Target,
  UNKNOWN,
  type Value,
} from './values.ts';

/** Re-exports and base classes may form a circle. */
const MAX_HOPS = 8;
/** Names that are looked up for one value. A circle may give longer names at each turn. */
const MAX_LOOKUPS = 128;

export function lookUp(runtime: Runtime, scope: Scope, written: string): Value {
  const name = identifier(written);
  const holder = scope.holderOf(name);
  const bound = holder?.names.get(name) ?? UNKNOWN;
  if (holder?.kind === 'function') return bound;
  if (holder?.kind === 'module') runtime.noteRead(holder, name);
  if (name === '__builtins__') return named('builtins');
  // A module may bind a built-in name in a branch that never runs.
  const builtin = BUILTINS.test(name) ? named(`builtins.${name}`) : UNKNOWN;
  if (holder) return bound.targets.length > 0 ? bound : either([bound, builtin]);
  return either([fromStarred(runtime, scope.top, name, 0), builtin]);
}

/** Python compares identifiers in this form (PEP 3131). */
export function identifier(written: string): string {
  return /^\w*$/.test(written) ? written : written.normalize('NFKC');
}

function fromStarred(runtime: Runtime, scope: Scope, name: string, hops: number): Value {
  if (scope.starred.length === 0) return UNKNOWN;
  return either(
    scope.starred.map((module) => {
      if (runtime.provides(module)) return inModule(runtime, module, name, hops + 1);
      const full = `${module}.${name}`;
      const isKnown = actionOf(full) || isDecoder(full) || isCaller(full);
      return isKnown || /^(?:socket|Session|import_module)$/.test(name) ? named(full) : UNKNOWN;
    }),
  );
}

function inModule(runtime: Runtime, module: string, name: string, hops: number): Value {
  const scope = hops > MAX_HOPS / 2 ? undefined : runtime.load(module);
  if (!scope) return UNKNOWN;
  runtime.checkTime();
  runtime.noteRead(scope, name);
  return scope.names.get(name) ?? fromStarred(runtime, scope, name, hops);
}

/** The targets of a value, with the names of the archive's own functions and classes looked up. */
export function resolve(runtime: Runtime, value: Value, hops = 0): Target[] {
  if (!value.targets.some((one) => one.kind === 'named' && runtime.locate(one.name)))
    return [...value.targets];
  const resolved: Target[] = [];
  const seen = new Set<string | Target>();
  const isNew = (target: Target): boolean => seen.size < seen.add(keyOf(target)).size;
  let lookups = 0;
  const follow = (target: Target, depth: number): readonly Target[] => {
    const isFollowed = target.kind === 'named' && depth <= MAX_HOPS && lookups < MAX_LOOKUPS;
    const found = isFollowed && inArchive(runtime, target.name, depth);
    // An archive may ship a library that is also known by name, as `requests` is.
    if (!found || found.targets.some((one) => keyOf(one) === target.name) || actionOf(target.name))
      resolved.push(target);
    if (!found) return [];
    lookups++;
    return found.targets.filter(isNew);
  };
  // The nearest come first, and each only once, however many ways lead to it.
  for (let next = value.targets.filter(isNew), depth = hops; next.length > 0; depth++)
    next = next.flatMap((target) => follow(target, depth));
  return resolved;
}

function keyOf(target: Target): string | Target {
  return target.kind === 'named' ? target.name : target;
}

/** The value of a dotted name that starts with one of the archive's modules. */
function inArchive(runtime: Runtime, dotted: string, hops: number): Value | undefined {
  const location = runtime.locate(dotted);
  if (!location) return undefined;
  let value = inModule(runtime, location.module, location.name, 0);
  for (const name of location.attributes) value = attribute(runtime, value, name, hops + 1);
  return value;
}

/** It depends only on the names of the archive's members, so it may be remembered. */
export function locate(runtime: Runtime, dotted: string): Location | undefined {
  const parts = dotted.split('.');
  let length = 0;
  while (length < parts.length && runtime.provides(parts.slice(0, length + 1).join('.'))) length++;
  if (length === 0 || (length === 1 && parts.length === 1)) return undefined;
  // `from .run import run` makes a function of what is also a module's name.
  const from = Math.min(length, parts.length - 1);
  const [name = '', ...attributes] = parts.slice(from);
  return { module: parts.slice(0, from).join('.'), name, attributes };
}

/** A constant that is imported from another of the archive's modules stands for its value. */
export function withConstants(runtime: Runtime, value: Value): Value {
  const found = value.targets.map((target) =>
    target.kind === 'named' ? (inArchive(runtime, target.name, 0) ?? UNKNOWN) : UNKNOWN,
  );
  return either([value, ...found]);
}

export function attribute(runtime: Runtime, owner: Value, name: string, hops = 0): Value {
  if (owner.targets.length === 0) return derived([owner]);
  const found = owner.targets.map((target) => {
    if (target.kind === 'function') return name === '__call__' ? of(target) : UNKNOWN;
    if (target.kind !== 'named') return ofObject(runtime, target, name, hops);
    if (hops === 0) noteTaken(runtime, target.name, name);
    return named(attributeName(target.name, name));
  });
  return either([...found, derived([owner])]);
}

function ofObject(runtime: Runtime, owner: Class | Instance, name: string, hops: number): Value {
  if (owner.kind === 'class')
    return bindTo(runtime, inClass(runtime, owner, name, hops), owner, hops);
  const own = owner.attributes.get(name);
  const inherited = inClass(runtime, owner.of, name, hops);
  const isDefined =
    own || owner.of.scope.names.has(name) || inherited.targets.some(({ kind }) => kind !== 'named');
  const computed =
    isDefined || name.startsWith('__')
      ? UNKNOWN
      : special(runtime, owner, '__getattr__', [constant(name)], hops);
  return either([own ?? UNKNOWN, bindTo(runtime, inherited, owner, hops), computed]);
}

/** To take a name from something imported may run a property, or a `__getattr__`. */
export function noteTaken(runtime: Runtime, owner: string, name: string): void {
  const dotted = `${owner}.${name}`;
  const location = runtime.locate(dotted);
  if (!location) return;
  runtime.later(dotted, () => {
    if (location.attributes.length > 0) {
      for (const one of resolve(runtime, named(owner)))
        if (one.kind === 'instance') ofObject(runtime, one, name, 0);
    } else if (!runtime.provides(dotted)) askModule(runtime, owner, name);
  });
}

function askModule(runtime: Runtime, module: string, name: string): void {
  const names = runtime.load(module)?.names;
  if (!names || names.has(name)) return;
  for (const one of names.get('__getattr__')?.targets ?? []) {
    if (one.kind === 'function')
      runtime.invoke(one, { ...NO_ARGUMENTS, positional: [constant(name)] });
  }
}

/** Calls a special method, if the archive defines it. Of a class, only a class method applies. */
export function special(
  runtime: Runtime,
  owner: Class | Instance,
  name: string,
  positional: readonly Value[],
  hops = 0,
): Value {
  if (!runtime.isTracing) return UNKNOWN;
  const type = owner.kind === 'class' ? owner : owner.of;
  const results = inClass(runtime, type, name, hops).targets.map((method) =>
    method.kind === 'function' && (owner.kind === 'instance' || method.binds === 'class')
      ? runtime.invoke({ ...method, self: of(owner) }, { ...NO_ARGUMENTS, positional })
      : UNKNOWN,
  );
  return either(results);
}

/** What a class's attribute gives when it is taken from `owner`. */
export function bindTo(runtime: Runtime, value: Value, owner: Class | Instance, hops = 0): Value {
  const values = value.targets.map((target) => {
    if (target.kind === 'instance')
      return either([of(target), special(runtime, target, '__get__', [of(owner)], hops)]);
    if (target.kind !== 'function' || target.binds === 'nothing') return of(target);
    const type = owner.kind === 'class' ? owner : owner.of;
    if (target.binds === 'class') return of({ ...target, self: of(type) });
    if (owner.kind === 'class') return of(target);
    const method = { ...target, self: of(owner) };
    return target.binds === 'property' ? runtime.invoke(method, NO_ARGUMENTS) : of(method);
  });
  return either([...values, { ...value, targets: [] }]);
}

/** As it was defined: a method is not bound yet. */
export function inClass(runtime: Runtime, type: Class, name: string, hops = 0): Value {
  return type.scope.names.get(name) ?? inBases(runtime, type, name, hops, new Set());
}

/** A class is searched once, however many of the others inherit from it. */
function inBases(
  runtime: Runtime,
  type: Class,
  name: string,
  hops: number,
  seen: Set<Class>,
): Value {
  if (hops > MAX_HOPS || type.bases.targets.length === 0 || seen.has(type)) return UNKNOWN;
  seen.add(type);
  return either(
    resolve(runtime, type.bases, hops + 1).map((base) => {
      if (base.kind === 'class')
        return base.scope.names.get(name) ?? inBases(runtime, base, name, hops + 1, seen);
      if (base.kind !== 'named') return UNKNOWN;
      return named(name === '__init__' ? base.name : `${base.name}().${name}`);
    }),
  );
}

export function setAttribute(owner: Value, name: string, value: Value): void {
  for (const target of owner.targets) {
    if (target.kind === 'instance') addTo(target.attributes, name, value);
    if (target.kind === 'class') addTo(target.scope.names, name, value);
  }
}

/** `owner[key]`, which for a module's dictionary is an attribute, and otherwise any element. */
export function item(runtime: Runtime, scope: Scope, owner: Value, key: Value): Value {
  const found = owner.targets.map((target) => {
    if (target.kind !== 'named') return of(target);
    const values = key.texts.map((text) => {
      if (target.name === 'sys.modules') return named(text);
      if (/^builtins\.(?:globals|locals)\(\)$/.test(target.name))
        return lookUp(runtime, scope, text);
      return named(attributeName(target.name, text));
    });
    return either([...values, of(target)]);
  });
  return either([...found, { ...owner, targets: [] }]);
}
