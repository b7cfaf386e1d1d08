import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { folder } from './cleanup.ts';
import { run } from './processes.ts';
import { requireProgram, requirePythonModule } from './programs.ts';

/** The command on PATH. For a process that `run` or `launch` starts, use `defaultPython()`. */
export const PYTHON = 'python3';

/** The interpreter that Debian's Python packages are installed for. */
export const SYSTEM_PYTHON = existsSync('/usr/bin/python3') ? '/usr/bin/python3' : PYTHON;

let interpreter: string | undefined;

/**
 * The interpreter behind `python3`, checked to have pip. `python3` itself may be a version
 * manager's shim, which does not work without the user's environment.
 */
export function defaultPython(): string {
  if (interpreter) return interpreter;
  const args = ['-c', 'import sys; print(sys.executable)'];
  const path = execFileSync(requireProgram(PYTHON), args, { encoding: 'utf8' }).trim();
  requirePythonModule(path, 'pip');
  interpreter = path;
  return path;
}

/** One interpreter for each version of pip on this machine, oldest first. Never empty. */
export function pythonsByPip() {
  const versions = join(process.env.PYENV_ROOT ?? join(homedir(), '.pyenv'), 'versions');
  const managed = existsSync(versions)
    ? readdirSync(versions).map((name) => join(versions, name, 'bin/python'))
    : [];
  const found = [...managed, defaultPython(), SYSTEM_PYTHON].flatMap((python) => {
    const { stdout } = spawnSync(python, ['-c', 'import pip; print(pip.__version__)'], {
      encoding: 'utf8',
    });
    return stdout ? [[stdout.trim(), python]] : [];
  });
  return [...new Map(found)]
    .map(([version, python]) => ({ version, python }))
    .sort((a, b) => a.version.localeCompare(b.version, 'en', { numeric: true }));
}

/** Real pip, with none of this machine's settings, and no index but `index`. */
export function pip(
  index: string,
  [command, ...args]: string[],
  { python = defaultPython(), env = {} } = {},
) {
  const common = ['--isolated', '--disable-pip-version-check', '--no-cache-dir', '--retries', '0'];
  return run(python, ['-m', 'pip', ...common, command, '--index-url', index, ...args], {
    env: { PIP_CONFIG_FILE: '/dev/null', ...env },
    cwd: folder(),
  });
}

/** Installs into an empty folder. `installed` lists what is there afterwards, as `name-version`. */
export async function pipInstall(index: string, args: string[], options = {}) {
  const target = folder();
  const result = await pip(index, ['install', '--target', target, ...args], options);
  return { ...result, installed: installedIn(target) };
}

export function installedIn(directory: string) {
  const names = existsSync(directory) ? readdirSync(directory) : [];
  return names.flatMap((name) => /^(.+)\.dist-info$/.exec(name)?.[1] ?? []).sort();
}
