// The tokens that `wheelgate login` has saved: one file for each server, which only its owner reads.
import { hash } from 'node:crypto';
import { mkdir, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { type LoginToken, loginToken } from '../../auth/sign-in/messages.ts';
import type { Environment } from '../../lib/environment.ts';
import { codeOf, Problem } from '../../lib/problem.ts';
import { readIfPresent, writeAtomically } from '../../storage/data-directory.ts';

/** The end of a path that selects a view, a date or a target, or the index itself. */
export const OWN_SUFFIX = /(?<=\/)(?:(?:views|at|for)\/[^/]+\/){0,3}(?:\+?simple\/)?$/;

/** The server's own root, of a URL that may name a view, a date, a target or the index. */
export function serverRootOf({ origin, pathname }: URL): string {
  const folder = pathname.replace(/\/*$/, '/');
  return origin + folder.replace(OWN_SUFFIX, '');
}

/** Undefined if there is none, or its file cannot be used. It may have expired. */
export async function readLogin(
  url: URL,
  environment: Environment,
): Promise<LoginToken | undefined> {
  try {
    return loginToken.parse(JSON.parse(String(await readIfPresent(pathOf(url, environment)))));
  } catch {
    return undefined;
  }
}

export function hasExpired({ expires }: LoginToken): boolean {
  return !(Date.parse(expires) > Date.now());
}

export async function saveLogin(
  url: URL,
  login: LoginToken,
  environment: Environment,
): Promise<void> {
  const path = pathOf(url, environment);
  try {
    await mkdir(dirname(path), { recursive: true, mode: 0o700 });
    await writeAtomically(path, `${JSON.stringify({ url: serverRootOf(url), ...login })}\n`);
  } catch (cause) {
    const advice = 'set XDG_STATE_HOME to a folder that you can write to';
    const message = `cannot save the login in ${dirname(path)} (${codeOf(cause)}): ${advice}`;
    throw new Problem('unavailable', message, { cause });
  }
}

export function deleteLogin(url: URL, environment: Environment): Promise<void> {
  return rm(pathOf(url, environment), { force: true });
}

/** The command that logs in to this server. */
export function loginCommand(url: URL): string {
  return `wheelgate login --url ${serverRootOf(url)}`;
}

// Not under ~/.config, which people copy from machine to machine.
function pathOf(url: URL, environment: Environment): string {
  const state = environment.XDG_STATE_HOME || join(homedir(), '.local', 'state');
  const name = hash('sha256', serverRootOf(url)).slice(0, 32);
  return join(state, 'wheelgate', 'logins', `${name}.json`);
}
