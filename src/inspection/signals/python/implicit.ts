// The methods that Python calls for syntax other than a call, such as `__iter__` for a loop.
import { bindTo, inClass, resolve, setAttribute, special } from './attributes.ts';
import type { Runtime } from './runtime.ts';
import {
  type Class,
  either,
  type Instance,
  identityOf,
  NO_ARGUMENTS,
  of,
  type Scope,
  UNKNOWN,
  type Value,
} from './values.ts';

/** Where a class's body keeps its metaclass, so that its subclasses inherit it. */
export const METACLASS = '__metaclass__';

/** The method of the left operand, and that of the right. */
const OPERATORS: ReadonlyMap<string, readonly string[]> = new Map([
  ...Object.entries({
    '+': 'add',
    '-': 'sub',
    '*': 'mul',
    '@': 'matmul',
    '/': 'truediv',
    '//': 'floordiv',
    '%': 'mod',
    '**': 'pow',
    '<<': 'lshift',
    '>>': 'rshift',
    '&': 'and',
    '|': 'or',
    '^': 'xor',
  }).map(([sign, name]): [string, string[]] => [sign, [`__${name}__`, `__r${name}__`]]),
  ['==', ['__eq__', '__eq__']],
  ['!=', ['__ne__', '__ne__']],
  ['<', ['__lt__', '__gt__']],
  ['>', ['__gt__', '__lt__']],
  ['<=', ['__le__', '__ge__']],
  ['>=', ['__ge__', '__le__']],
  ['in', ['', '__contains__']],
  ['not', ['', '__contains__']],
]);

/**
 * Applies `use` to the instances that a value may be. Classes and imported names wait, and give no
 * result, since looking into them now would trace most of a project. `what` tells uses apart.
 */
function withObjects(
  runtime: Runtime,
  value: Value,
  what: string,
  use: (object: Class | Instance) => Value,
): Value {
  if (value.targets.length === 0) return UNKNOWN;
  const results = value.targets.map((target) => {
    if (target.kind === 'instance') return use(target);
    if (target.kind === 'class' || (target.kind === 'named' && runtime.locate(target.name))) {
      runtime.later(`${identityOf(target)} ${what}`, () => {
        for (const one of resolve(runtime, of(target)))
          if (one.kind === 'class' || one.kind === 'instance') use(one);
      });
    }
    return UNKNOWN;
  });
  return either(results);
}

/** Calls a special method of whichever of the archive's objects `owner` may be. */
export function imply(runtime: Runtime, owner: Value, name: string, ...given: Value[]): Value {
  return withObjects(runtime, owner, name, (object) => special(runtime, object, name, given));
}

export function operate(runtime: Runtime, sign: string, left: Value, right: Value): void {
  const [own, reflected] = OPERATORS.get(sign) ?? [];
  if (own) imply(runtime, left, own, right);
  if (reflected) imply(runtime, right, reflected, left);
}

export function subscript(runtime: Runtime, owner: Value, key: Value): Value {
  return withObjects(runtime, owner, '[]', (object) =>
    special(runtime, object, object.kind === 'class' ? '__class_getitem__' : '__getitem__', [key]),
  );
}

/** A container stands for its elements, so it is among them. */
export function elementsOf(runtime: Runtime, source: Value): Value {
  const iterator = imply(runtime, source, '__iter__');
  return either([source, iterator, imply(runtime, iterator, '__next__')]);
}

/** `owner.name = value`, with the setter, descriptor or `__setattr__` that it runs. */
export function assignAttribute(runtime: Runtime, owner: Value, name: string, value: Value): void {
  setAttribute(owner, name, value);
  withObjects(runtime, owner, `${name}=`, (object) => {
    if (object.kind !== 'instance') return UNKNOWN;
    for (const target of inClass(runtime, object.of, name).targets) {
      if (target.kind === 'instance') special(runtime, target, '__set__', [of(object), value]);
      if (target.kind === 'function' && target.binds === 'setter')
        runtime.invoke({ ...target, self: of(object) }, { ...NO_ARGUMENTS, positional: [value] });
    }
    return special(runtime, object, '__setattr__', [UNKNOWN, value]);
  });
}

/** What Python runs once a class's body has. */
export function completeClass(runtime: Runtime, type: Class): void {
  const run = (owner: Class, name: string): void => {
    for (const method of bindTo(runtime, inClass(runtime, owner, name), type).targets)
      if (method.kind === 'function') runtime.invoke(method, NO_ARGUMENTS);
  };
  for (const { targets } of [...type.scope.names.values()]) {
    for (const one of targets)
      if (one.kind === 'instance') special(runtime, one, '__set_name__', [of(type)]);
  }
  if (type.bases.targets.length === 0) return;
  runtime.later(type.id, () => {
    for (const base of resolve(runtime, type.bases)) {
      if (base.kind !== 'class') continue;
      run(base, '__init_subclass__');
      for (const metaclass of metaclassesOf(runtime, base))
        for (const hook of ['__new__', '__init__']) run(metaclass, hook);
    }
    // An enumeration makes its members at once.
    const { targets } = inClass(runtime, type, '_member_map_');
    if (!targets.some((one) => one.kind === 'named' && one.name.startsWith('enum.'))) return;
    run(type, '__new__');
    special(runtime, { kind: 'instance', of: type, attributes: new Map() }, '__init__', []);
  });
}

export function metaclassesOf(runtime: Runtime, type: Class): Class[] {
  return inClass(runtime, type, METACLASS).targets.filter((one) => one.kind === 'class');
}

/** Adds to a container, which is written as `variable`, here and in the module that it is from. */
export function fill(
  runtime: Runtime,
  scope: Scope,
  [variable, container]: readonly [string, Value],
  value: Value,
): void {
  const add = (holder: Scope | undefined, name: string): void => {
    if (!holder?.names.has(name)) return;
    holder.bind(name, value);
    if (holder.kind === 'module' && value.targets.length > 0) runtime.noteFill(holder, name);
  };
  add(scope.holderOf(variable), variable);
  if (value.targets.length === 0) return;
  for (const target of container.targets) {
    const location = target.kind === 'named' ? runtime.locate(target.name) : undefined;
    if (location?.attributes.length === 0) add(runtime.load(location.module), location.name);
  }
}
