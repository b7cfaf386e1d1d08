import { readFileSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { parse as parseToml, TomlError } from 'smol-toml';
import { decodeText } from '../../lib/input/decode-text.ts';
import { codeOf, isProblem, Problem } from '../../lib/problem.ts';
import { MIB } from '../../lib/units.ts';
import { normalise } from '../../packaging/name.ts';
import { versionKey } from '../../packaging/version.ts';
import {
  isLocked,
  type LockEntry,
  type LockedRequirement,
  NO_EXACT_VERSION,
  NOT_A_REQUIREMENT,
  type UnlockedDependency,
} from './lock.ts';
import { readRequirements } from './requirements.ts';
import { readStructured } from './structured.ts';

const MAX_LOCK_SIZE = 64 * MIB;
/** A table header or a version key, neither of which a requirements file has. */
const TOML_LINE = /^[ \t]*(?:\[\[?[\w.-]+\]\]?[ \t]*$|(?:lock-)?version ?= ?["\d])/m;

export interface Locks {
  /** One for each release and set of allowed files. */
  readonly requirements: readonly LockedRequirement[];
  readonly unlocked: readonly UnlockedDependency[];
}

/** Reads lock files of any kind. Throws for one that cannot be read: none is ever skipped. */
export function readLocks(paths: readonly string[]): Locks {
  const entries = paths.flatMap((path) => withoutConstrained(readLock(path, new Set(), false)));
  const distinct = new Map<string, LockedRequirement>();
  for (const requirement of entries.filter(isLocked)) {
    const { name, version, files } = requirement;
    const key = `${name} ${versionKey(version)} ${JSON.stringify(files)}`;
    if (!distinct.has(key)) distinct.set(key, requirement);
  }
  return {
    requirements: [...distinct.values()],
    unlocked: entries.filter((entry): entry is UnlockedDependency => !isLocked(entry)),
  };
}

/** Drops a loose requirement whose project is locked by another line, as in a constraints file. */
function withoutConstrained(entries: readonly LockEntry[]): LockEntry[] {
  const lockedNames = new Set<string>(entries.filter(isLocked).map(({ name }) => name));
  const isConstrained = ({ text, reason }: UnlockedDependency): boolean =>
    reason === NO_EXACT_VERSION && lockedNames.has(normalise(/^[\w.-]*/.exec(text)?.[0] ?? ''));
  return entries.filter((entry) => isLocked(entry) || !isConstrained(entry));
}

function readLock(path: string, seen: Set<string>, included: boolean): LockEntry[] {
  if (seen.has(resolve(path))) return [];
  seen.add(resolve(path));
  const text = readText(path);
  // A failed `pip freeze > file` leaves an empty file, which must not pass the check unremarked.
  if (!included && text.trim() === '') {
    return [{ text: path, reason: 'the file is empty', origin: path }];
  }
  const document = included ? undefined : parseStructured(text, path);
  if (document) return readStructured(document, path);

  const entries = readRequirements(text, path).flatMap((entry) => {
    if (!('include' in entry)) return [entry];
    // Windows users write the path with backslashes.
    const target = entry.include.replaceAll('\\', '/');
    return readLock(isAbsolute(target) ? target : join(dirname(path), target), seen, true);
  });
  const unreadable = entries.filter(
    (entry) => !isLocked(entry) && entry.reason === NOT_A_REQUIREMENT,
  );
  if (!entries.some(isLocked) && unreadable.length > entries.length / 2) {
    throw new Problem(
      'invalid',
      `${path} is not a lock file: most of its lines are not requirements`,
    );
  }
  return entries;
}

function readText(path: string): string {
  try {
    if (statSync(path).size > MAX_LOCK_SIZE) throw new Problem('too-large', 'larger than 64 MiB');
    // Names, versions and hashes are ASCII, so guessing the code page of a comment does no harm.
    return decodeText(readFileSync(path), 'windows-1252');
  } catch (error) {
    const reason = isProblem(error) ? error.message : codeOf(error);
    throw new Problem('invalid', `cannot read ${path} (${reason})`);
  }
}

/** Undefined for text that looks like neither JSON nor TOML. */
function parseStructured(text: string, path: string): Record<string, unknown> | undefined {
  try {
    if (/^\s*\{/.test(text)) return JSON.parse(text);
    return TOML_LINE.test(text) ? parseToml(text) : undefined;
  } catch (error) {
    const where = error instanceof TomlError ? `TOML at line ${error.line}` : 'JSON';
    const hint = /^<{7} /m.test(text) ? ': it has merge conflict markers' : '';
    throw new Problem('invalid', `${path} is not valid ${where}${hint}`);
  }
}
