// Looks up names and attributes.
import { actionOf, attributeName, BUILTINS, isCaller, isDecoder } from './library.ts';
import type { Location, Runtime } from './runtime.ts';
import {
  addTo,
  type Class,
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

export function lookUp(runtime: Runtime, scope: Scope, written: string): Value {
  const name = identifier(written);
  const holder = scope.holderOf(name);
  const bound = holder?.names.get(name) ?? UNKNOWN;
  if (holder?.kind === 'function') return bound;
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
  return scope ? (scope.names.get(name) ?? fromStarred(runtime, scope, name, hops)) : UNKNOWN;
}

/** The targets of a value, with the names of the archive's own functions and classes looked up. */
export function resolve(runtime: Runtime, value: Value, hops = 0): Target[] {
  const resolved: Target[] = [];
  for (const target of value.targets) {
    const found =
      target.kind === 'named' && hops <= MAX_HOPS && inArchive(runtime, target.name, hops);
    if (!found) {
      resolved.push(target);
      continue;
    }
    const others = found.targets.filter((one) => one.kind !== 'named' || one.name !== target.name);
    // An archive may ship a library that is also known by name, as `requests` is.
    if (others.length < found.targets.length || actionOf(target.name)) resolved.push(target);
    for (const one of resolve(runtime, { ...found, targets: others }, hops + 1)) resolved.push(one);
  }
  return resolved;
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
    if (target.kind === 'named') return named(attributeName(target.name, name));
    if (target.kind === 'function') return name === '__call__' ? of(target) : UNKNOWN;
    if (target.kind === 'class')
      return bound(runtime, inClass(runtime, target, name, hops), target);
    const inherited = inClass(runtime, target.of, name, hops);
    return either([target.attributes.get(name) ?? UNKNOWN, bound(runtime, inherited, target)]);
  });
  return either([...found, derived([owner])]);
}

/** What a class's attribute gives when it is taken from `owner`. */
function bound(runtime: Runtime, value: Value, owner: Class | Instance): Value {
  const values = value.targets.map((target) => {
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
  return type.scope.names.get(name) ?? inBases(runtime, type.bases, name, hops);
}

function inBases(runtime: Runtime, bases: Value, name: string, hops = 0): Value {
  if (hops > MAX_HOPS) return UNKNOWN;
  return either(
    resolve(runtime, bases, hops + 1).map((base) => {
      if (base.kind === 'class') return inClass(runtime, base, name, hops + 1);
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
