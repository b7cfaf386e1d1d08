import type { ProjectName } from '../packaging/name.ts';
import type { DistFile, ProjectPage } from './model.ts';
import { parseHtmlPage, parseHtmlRoot } from './parse-html.ts';
import { parseJsonPage, parseJsonRoot } from './parse-json.ts';

/**
 * Reads a project page in either format. Sources mislabel their pages, so the format is taken
 * from the bytes. Throws a `bad-upstream` problem for anything that is not an index page.
 */
export function parsePage(bytes: Uint8Array, name: ProjectName, pageUrl: string): ProjectPage {
  const text = decode(bytes);
  const page = (isJson(text) ? parseJsonPage : parseHtmlPage)(text, name, pageUrl);
  return { ...page, files: withoutDuplicates(page.files) };
}

/** Reads a project list in either format. Throws as `parsePage` does. */
export function parseRoot(bytes: Uint8Array): string[] {
  const text = decode(bytes);
  return isJson(text) ? parseJsonRoot(text) : parseHtmlRoot(text);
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

function decode(bytes: Uint8Array): string {
  const utf16 = bytes[0] === 0xff && bytes[1] === 0xfe;
  return new TextDecoder(utf16 ? 'utf-16le' : 'utf-8').decode(bytes);
}

function isJson(text: string): boolean {
  return /^\s*[{[]/.test(text);
}
