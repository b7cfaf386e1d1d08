import { isAscii } from 'node:buffer';
import { KIB } from '../lib/units.ts';
import { versionOfFilename } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import { versionKey } from '../packaging/version.ts';
import type { DistFile, ProjectPage } from './model.ts';
import { namesOf } from './name-list.ts';
import { parseHtmlPage } from './parse-html.ts';
import { parseJsonPage } from './parse-json.ts';
import { RootReader } from './root-reader.ts';
import { encodingOf, isJson } from './sniff.ts';

/**
 * Reads a page as `parsePage` does, and yields how many bytes each step has read. The result is
 * undefined if the page cannot be read that way.
 */
export type Steps<T> = Generator<number, T | undefined>;

/** A page of more files is not read in steps, so that a thread's limit on memory applies to it. */
export const MAX_FILES_IN_STEPS = 200_000;
/** Nor is one whose links resolve against a longer URL, since each file has a copy of that. */
export const MAX_BASE_IN_STEPS = KIB;

/**
 * Reads a project page in either format. Sources mislabel their pages, so the format is taken
 * from the bytes. Throws a `bad-upstream` problem for anything that is not an index page.
 */
export function parsePage(bytes: Uint8Array, name: ProjectName, pageUrl: string): ProjectPage {
  const text = decode(bytes);
  return tidied((isJson(text) ? parseJsonPage : parseHtmlPage)(text, name, pageUrl));
}

/** The last step for a page of either format. */
export function tidied(page: ProjectPage): ProjectPage {
  return withheldApart({ ...page, files: withoutDuplicates(page.files) });
}

// `TextDecoder` is several times slower, and nearly every page is ASCII.
function decode(bytes: Uint8Array): string {
  if (!isAscii(bytes)) return new TextDecoder(encodingOf(bytes)).decode(bytes);
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1');
}

/** Leaves the page as its wheelgate would have sent it without `showWithheld`. */
function withheldApart(page: ProjectPage): ProjectPage {
  const withheldFiles = page.files.filter(({ withheld }) => withheld !== undefined);
  if (withheldFiles.length === 0) return page;
  const releases = new Set(
    withheldFiles.map(({ filename }) => versionKey(versionOfFilename(filename, page.name) ?? '')),
  );
  return {
    ...page,
    files: page.files.filter(({ withheld }) => withheld === undefined),
    withheldFiles,
    versions: page.versions?.filter((version) => !releases.has(versionKey(version))),
  };
}

/** Reads a short project list in either format; see `RootReader`. Throws as `parsePage` does. */
export function parseRoot(bytes: Uint8Array): string[] {
  const reader = new RootReader();
  reader.write(bytes);
  return [...namesOf(reader.end().names)];
}

/** Keeps the first entry for each filename, and marks it yanked if any of its duplicates is. */
export function withoutDuplicates<T extends DistFile>(files: readonly T[]): T[] {
  const byName = new Map<string, T>();
  for (const file of files) {
    const first = byName.get(file.filename);
    if (!first) byName.set(file.filename, file);
    else if (file.yanked !== undefined && !first.yanked) {
      byName.set(file.filename, { ...first, yanked: file.yanked });
    }
  }
  return [...byName.values()];
}
