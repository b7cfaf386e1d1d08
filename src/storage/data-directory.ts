// The data directory's format check, and file writes that are safe against crashes and races.
import { randomUUID } from 'node:crypto';
import { link, mkdir, open, readFile, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { codeOf, Problem } from '../lib/problem.ts';

/** The version of everything stored: the data directory, Redis, the bucket and backups. */
export const FORMAT_VERSION = 1;

export function checkFormat(found: unknown, where: string): void {
  if (Number(found) !== FORMAT_VERSION) {
    throw new Problem(
      'invalid',
      `${where} has storage format ${String(found).trim().slice(0, 20)}, and this wheelgate ` +
        `reads format ${FORMAT_VERSION}. Nothing was changed. Run the release that wrote it.`,
    );
  }
}

/** Creates the data directory if need be, and refuses one in a format that we do not know. */
export async function prepareDataDirectory(directory: string): Promise<void> {
  try {
    await mkdir(directory, { recursive: true, mode: 0o700 });
    const found = await readOrCreate(join(directory, 'FORMAT'), `${FORMAT_VERSION}\n`);
    checkFormat(found, directory);
  } catch (error) {
    const code = codeOf(error);
    if (!code) throw error;
    throw new Problem(
      'invalid',
      `cannot use the data directory ${directory} (${code}): give a writable one with --data-dir`,
    );
  }
}

/** The file's text, which is `initial` if it had to be created. Racing callers get the same text. */
export async function readOrCreate(path: string, initial: string): Promise<string> {
  const existing = await readIfPresent(path);
  if (existing) return existing.toString();
  await writeViaDraft(path, initial, (draft) => link(draft, path)).catch((error: unknown) => {
    if (codeOf(error) !== 'EEXIST') throw error;
  });
  return readFile(path, 'utf8');
}

/** Replaces a file so that a reader, or a crash, finds either the old content or the new. */
export function writeAtomically(path: string, content: string | Uint8Array): Promise<void> {
  return writeViaDraft(path, content, (draft) => rename(draft, path));
}

export function readIfPresent(path: string): Promise<Buffer | undefined> {
  return readFile(path).catch(undefinedIfAbsent);
}

export function undefinedIfAbsent(error: unknown): undefined {
  if (codeOf(error) === 'ENOENT') return undefined;
  throw error;
}

/** Makes a rename or a link within the directory survive a power cut. */
export async function syncDirectory(directory: string): Promise<void> {
  if (process.platform === 'win32') return;
  const handle = await open(directory, 'r');
  await handle.sync().finally(() => handle.close());
}

/** Writes and syncs a temporary file beside `path`, which `publish` then puts in place. */
async function writeViaDraft(
  path: string,
  content: string | Uint8Array,
  publish: (draft: string) => Promise<void>,
): Promise<void> {
  const draft = `${path}.${randomUUID()}.tmp`;
  try {
    const handle = await open(draft, 'wx', 0o600);
    try {
      await handle.writeFile(content);
      await handle.sync();
    } finally {
      await handle.close();
    }
    await publish(draft);
    await syncDirectory(dirname(path));
  } finally {
    await rm(draft, { force: true });
  }
}
