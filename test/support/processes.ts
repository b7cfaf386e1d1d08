// Starts programs for a test, isolated from the user's settings, and waits for them.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { searchPath } from '../../scripts/test-tools.js';
import { defer, folder } from './cleanup.ts';
import { requireProgram } from './programs.ts';

/** An environment without the user's proxy, pip configuration or credentials. */
export function bareEnvironment(extra = {}) {
  return {
    PATH: searchPath(),
    HOME: folder(),
    LANG: 'C.UTF-8',
    PYENV_ROOT: process.env.PYENV_ROOT,
    ...extra,
  };
}

/** Whether an optional program is installed and runs. */
export function has(command: string, args = ['--version']) {
  return (
    spawnSync(command, args, {
      stdio: 'ignore',
      env: { ...process.env, PATH: searchPath() },
    }).status === 0
  );
}

/** Starts a program, which is killed with all of its children when the test ends. */
export function launch(command: string, args: string[], { env = {}, cwd = undefined } = {}) {
  const environment = bareEnvironment(env);
  if (!command.includes('/')) requireProgram(command, environment.PATH);
  const child = spawn(command, args, {
    env: environment,
    cwd,
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  let running = true;
  const exited = once(child, 'close').then(([code, signal]) => {
    running = false;
    return code ?? signal;
  });
  const kill = async () => {
    if (!running) return;
    try {
      process.kill(-child.pid, 'SIGKILL');
    } catch {
      // It has just exited.
    }
    await exited;
  };
  defer(kill);
  return { child, output, exited, kill, isRunning: () => running };
}

export async function run(command: string, args: string[], options = {}) {
  const { output, exited } = launch(command, args, options);
  const code = await exited;
  return { code, ...output, text: output.stdout + output.stderr };
}

/** Polls `probe` until it returns a truthy value, and returns that. */
export async function until<T>(probe: () => T | Promise<T>, what: string, timeout = 30_000) {
  for (const deadline = Date.now() + timeout; Date.now() < deadline; await sleep(20)) {
    const value = await probe();
    if (value) return value;
  }
  throw new Error(`gave up waiting for ${what}`);
}

/** Below the ephemeral range, so that no outgoing connection takes it before the server does. */
export async function freePort(): Promise<number> {
  const port = 12_000 + Math.floor(Math.random() * 20_000);
  const server = createServer().listen(port, '127.0.0.1');
  try {
    await once(server, 'listening');
  } catch {
    return freePort();
  }
  await new Promise((resolve) => server.close(resolve));
  return port;
}

export function untilListening(port: number, timeout = 30_000) {
  const accepts = () =>
    new Promise((resolve) => {
      const socket = connect(port, '127.0.0.1', () => resolve(socket.destroy())).on('error', () =>
        resolve(false),
      );
    });
  return until(accepts, `port ${port}`, timeout);
}
