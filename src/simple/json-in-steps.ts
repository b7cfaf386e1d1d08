// Reads a large JSON page a few hundred files at a time, so that other requests are answered in
// between. That costs far less than a thread, whose result has to be copied.
//
// The list of files is cut where one entry seems to end and the next to begin. Nothing checks that
// guess but `JSON.parse`: a piece that starts at an entry is a valid list only if it also ends at
// one. After a wrong guess, the page is left to `parsePage`.
import { randomUUID } from 'node:crypto';
import { tryParseJson } from '../lib/json.ts';
import { KIB } from '../lib/units.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { DistFile, ProjectPage } from './model.ts';
import { MAX_BASE_IN_STEPS, MAX_FILES_IN_STEPS, type Steps, tidied } from './parse.ts';
import { addFiles, jsonPageOf, metaOf } from './parse-json.ts';
import { isRecord } from './values.ts';

const PIECE_SIZE = 64 * KIB;
/** How far to look for the start of the list, and for each place to cut it. */
const REACH = 256 * KIB;
const LIST_START = /[{,]\s*"files"\s*:\s*\[/;
/** What is between the braces is in neither piece, so it must be JSON's own white space. */
const BETWEEN_ENTRIES = /\}[\t\n\r ]*,[\t\n\r ]*\{/;
/** Stands for `files` in the last piece. No page has this key, so none can overwrite it. */
const LAST_ENTRIES = randomUUID();

/** A match in the bytes. `end` is exclusive. */
interface Span {
  readonly start: number;
  readonly end: number;
}

export function* parseJsonInSteps(
  bytes: Buffer,
  name: ProjectName,
  pageUrl: string,
  pieceSize = PIECE_SIZE,
): Steps<ProjectPage> {
  if (pageUrl.length > MAX_BASE_IN_STEPS) return undefined;
  let at = find(bytes, LIST_START, 0)?.end;
  if (at === undefined) return undefined;
  const before = tryParseJson(`${bytes.toString('utf8', 0, at)}]}`);
  if (!isRecord(before)) return undefined;

  const files: DistFile[] = [];
  for (;;) {
    const cut = find(bytes, BETWEEN_ENTRIES, at + pieceSize);
    if (!cut) break;
    const entries = tryParseJson(`[${bytes.toString('utf8', at, cut.start + 1)}]`);
    if (!Array.isArray(entries)) return undefined;
    addFiles(files, entries, pageUrl);
    if (files.length > MAX_FILES_IN_STEPS) return undefined;
    yield cut.start - at;
    at = cut.end - 1;
  }

  if (bytes.length - at > pieceSize + REACH) return undefined;
  const last = tryParseJson(`{"${LAST_ENTRIES}":[${bytes.toString('utf8', at)}`);
  if (!isRecord(last) || 'files' in last) return undefined;
  const { [LAST_ENTRIES]: entries, ...after } = last;
  addFiles(files, entries as unknown[], pageUrl);
  if (files.length === 0) return undefined;
  const page = { ...before, ...after };
  return tidied(jsonPageOf({ page, meta: metaOf(page) }, files, name, pageUrl));
}

/** The match is nearly always close, so a short stretch is tried first. */
function find(bytes: Buffer, pattern: RegExp, from: number): Span | undefined {
  for (const length of [2 * KIB, REACH]) {
    const match = pattern.exec(bytes.toString('latin1', from, from + length));
    if (match) return { start: from + match.index, end: from + match.index + match[0].length };
  }
  return undefined;
}
