// Checks for the external programs that a test is about to use, so that a missing one fails that
// test with its name and how to install it.
import {
  findProgram,
  hasPythonModule,
  installAdvice,
  PACKAGES,
  PYTHON_MODULES,
} from '../../scripts/test-tools.js';

/** The full path of a program on `path`, which defaults to PATH. Throws if it is not there. */
export function requireProgram(name: string, path?: string): string {
  const found = findProgram(name, path);
  if (found) return found;
  const advice = name in PACKAGES ? installAdvice([PACKAGES[name]]) : 'Install it and try again.';
  throw new Error(`This test needs ${name}, which is not on PATH. ${advice}`);
}

export function requirePythonModule(python: string, name: keyof typeof PYTHON_MODULES) {
  if (hasPythonModule(python, name)) return;
  const advice = installAdvice([PYTHON_MODULES[name]]);
  throw new Error(`This test needs the module ${name}, which ${python} lacks. ${advice}`);
}
