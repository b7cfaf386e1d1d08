import { readFileSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { parse as parseToml, TomlError } from 'smol-toml';
import { decodeText } from '../../lib/input/decode-text.ts';
import { codeOf, isProblem, Problem } from '../../lib/problem.ts';
import { MIB } from '../../lib/units.ts';
import { normalise } from '../../packaging/name.ts';
import { versionKey } from '../../packaging/version.ts';
import { isPin, type LockEntry, type LockedRequirement, type Unpinned } from './lock.ts';
import { readRequirements } from './requirements.ts';
import { readStructured } from './structured.ts';

const MAX_LOCK_SIZE = 64 * MIB;

export interface Locks {
  /** One for each release and set of allowed files. */
  readonly pins: readonly LockedRequirement[];
  readonly unpinned: readonly Unpinned[];
}

/** Reads lock files of any kind. Throws for one that cannot be read: none is ever skipped. */
export function readLocks(paths: readonly string[]): Locks {
  const entries = paths.flatMap((path) => {
    const found = readLock(path, new Set(), false);
    // A requirement that a constraints file pins is pinned.
    const pinned = new Set<string>(found.filter(isPin).map(({ name }) => name));
    const isConstrained = ({ text, reason }: Unpinned): boolean =>
      reason === 'not pinned to one version' &&
      pinned.has(normalise(/^[\w.-]*/.exec(text)?.[0] ?? ''));
    return found.filter((entry) => isPin(entry) || !isConstrained(entry));
  });
  const pins = new Map<string, LockedRequirement>();
  for (const pin of entries.filter(isPin)) {
    const key = `${pin.name} ${versionKey(pin.version)} ${JSON.stringify(pin.files)}`;
    if (!pins.has(key)) pins.set(key, pin);
  }
  return {
    pins: [...pins.values()],
    unpinned: entries.filter((entry): entry is Unpinned => !isPin(entry)),
  };
}

function readLock(path: string, seen: Set<string>, included: boolean): LockEntry[] {
  if (seen.has(resolve(path))) return [];
  seen.add(resolve(path));
  const text = readText(path);
  // A failed export leaves an empty file, which must not pass for a clean one.
  if (!included && text.trim() === '')
    return [{ text: path, reason: 'the file is empty', origin: path }];
  const document = included ? undefined : parseStructured(text, path);
  if (document) return readStructured(document, path);

  const entries = readRequirements(text, path).flatMap((entry) => {
    if (!('include' in entry)) return [entry];
    // Windows users write the path with backslashes.
    const target = entry.include.replaceAll('\\', '/');
    return readLock(isAbsolute(target) ? target : join(dirname(path), target), seen, true);
  });
  const stray = entries.filter((entry) => !isPin(entry) && entry.reason === 'not a requirement');
  if (!entries.some(isPin) && stray.length > entries.length / 2) {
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
    // Whatever matters in a lock is ASCII, so a comment in a legacy code page does no harm.
    return decodeText(readFileSync(path), 'windows-1252');
  } catch (error) {
    throw new Problem(
      'invalid',
      `cannot read ${path} (${isProblem(error) ? error.message : codeOf(error)})`,
    );
  }
}

/** Undefined for text that looks like neither JSON nor TOML. */
function parseStructured(text: string, path: string): Record<string, unknown> | undefined {
  try {
    if (/^\s*\{/.test(text)) return JSON.parse(text);
    return /^[ \t]*(?:\[\[?[\w.-]+\]\]?[ \t]*$|(?:lock-)?version ?= ?["\d])/m.test(text)
      ? parseToml(text)
      : undefined;
  } catch (error) {
    const where = error instanceof TomlError ? `TOML at line ${error.line}` : 'JSON';
    const hint = /^<{7} /m.test(text) ? ': it has merge conflict markers' : '';
    throw new Problem('invalid', `${path} is not valid ${where}${hint}`);
  }
}
