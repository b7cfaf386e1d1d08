// The calls that a build tool makes into an sdist's code, though no statement there makes them.
import { resolve } from './attributes.ts';
import { callMethod } from './calls.ts';
import type { Runtime } from './runtime.ts';
import { of, type Value } from './values.ts';

/** The commands of setuptools that installing an sdist runs. */
export const BUILD_COMMAND =
  /^(?:install|build|develop|egg_info|dist_info|bdist_wheel|editable_wheel)(?:_\w+)?$/;
const COMMAND_METHODS = [
  '__init__',
  'initialize_options',
  'finalize_options',
  'run',
  'build_extensions',
  'build_extension',
];

/** Calls those of a module's functions, and of its classes' methods, that `hooks` matches. */
export function callHooks(runtime: Runtime, names: Iterable<[string, Value]>, hooks: RegExp): void {
  for (const [name, value] of [...names]) {
    if (hooks.test(name))
      callMethod(runtime, { ...value, targets: resolve(runtime, value) }, '__call__');
    for (const type of value.targets.filter((target) => target.kind === 'class')) {
      const instance = of({ kind: 'instance', of: type, attributes: new Map() });
      const methods = [...type.scope.names.keys()].filter((method) => hooks.test(method));
      for (const method of methods) callMethod(runtime, instance, method);
    }
  }
}

export function runCommand(runtime: Runtime, command: Value): void {
  for (const type of resolve(runtime, command).filter((target) => target.kind === 'class')) {
    const instance = of({ kind: 'instance', of: type, attributes: new Map() });
    for (const method of COMMAND_METHODS) callMethod(runtime, instance, method);
  }
}
