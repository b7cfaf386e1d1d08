// Signs that a page which parses is a fault all the same. Installers accept such pages, and so do
// we, but one must not take files off a good copy: they would count as removed.
import { tryParseJson } from '../lib/json.ts';
import { namesOtherProject } from '../packaging/filename.ts';
import { normalise } from '../packaging/name.ts';
import type { ProjectPage } from '../simple/model.ts';
import { isRecord } from '../simple/values.ts';

/** Each completes "its page …". */
export type Doubt =
  'is empty' | 'is blank' | "is another project's" | 'has a password field' | 'is cut short';

const HEAD_SIZE = 4096;

/** It lists nothing, and may be a passing fault. */
export function isBlank(doubt: Doubt | undefined): boolean {
  return doubt === 'is empty' || doubt === 'is blank';
}

export function doubtOfProjectPage(page: ProjectPage, bytes: Uint8Array): Doubt | undefined {
  const { name, files } = page;
  if (bytes.length === 0) return 'is empty';
  if (page.inconclusive) return 'is blank';
  const isForeign =
    files.length > 0
      ? files.every(({ filename }) => namesOtherProject(filename, name))
      : hasOtherName(bytes, name);
  return isForeign ? "is another project's" : doubtOfHtml(bytes);
}

export function doubtOfFlatPage(page: ProjectPage, bytes: Uint8Array): Doubt | undefined {
  if (bytes.length === 0) return 'is empty';
  return page.files.length === 0 ? 'is blank' : doubtOfHtml(bytes);
}

function hasOtherName(bytes: Uint8Array, name: string): boolean {
  const json = tryParseJson(new TextDecoder().decode(bytes));
  return isRecord(json) && typeof json.name === 'string' && normalise(json.name) !== name;
}

function doubtOfHtml(bytes: Uint8Array): Doubt | undefined {
  const html = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const head = html.toString('latin1', 0, HEAD_SIZE);
  if (/^\s*[{[]/.test(head)) return undefined;
  if (html.includes('"password"') || html.includes('=password')) return 'has a password field';
  const tail = html.toString('latin1', Math.max(0, html.length - HEAD_SIZE));
  const endsInsideTag = tail.lastIndexOf('<') > tail.lastIndexOf('>');
  const isUnclosed = /<(?:html|body)\b/i.test(head) && !/<\/(?:html|body)>/i.test(tail);
  return endsInsideTag || isUnclosed ? 'is cut short' : undefined;
}
