// Reads a table by what its header calls each column.

import {
  holdsVersions,
  isUnaffectedTitle,
  isVerdictTitle,
  isVersionsTitle,
  type RangeColumns,
  rangeColumnsOf,
  readRange,
} from './columns.ts';
import { isOtherEcosystem, requirePypi } from './ecosystems.ts';
import { type Entry, readEntry } from './entry.ts';
import { notesOnIgnored } from './ignored.ts';
import { withoutMarkers } from './markers.ts';
import { checkRivals, type NameColumns, nameColumnsOf } from './names.ts';
import { attempt, quoted, unreadable } from './text.ts';
import {
  checkBounds,
  checkUnqualified,
  isUnstated,
  type Reading,
  readVersions,
} from './versions.ts';
import { checkNotCleared, isOtherFact } from './words.ts';

/** The positions of the columns that matter. */
export interface Header {
  readonly titles: readonly string[];
  readonly name: number;
  readonly names: NameColumns;
  readonly versions: readonly number[];
  readonly range: RangeColumns | undefined;
}

const ONE_BOUND = /\b(?:min|max|minimum|maximum|first|last|from|to|start|end|introduced)\b/;
const ECOSYSTEM_TITLE = /^(?:ecosystem|registry|package (?:manager|type|ecosystem|registry))$/;
const MAYBE_ECOSYSTEM_TITLE = /^(?:type|platform|language|source|repository|manager|system)$/;
const PROSE_TITLE = /reason|note|comment|description|summary|detail|status/;

const RETITLE = 'call the column of projects "package"';
const SEVERAL_COLUMNS = 'several columns have versions: keep the one that is meant';

/** Undefined unless the cells are the titles of a table that has a column of names. */
export function headerOf(cells: readonly string[]): Header | undefined {
  if (cells.some((cell) => /^[\s<>=!~v]*\d|^(?:\*|all|any|every)(?: |$)/i.test(cell)))
    return undefined;
  const titles = cells.map(titleOf);
  const range = rangeColumnsOf(titles);
  const versions = titles.flatMap((title, at) =>
    isVersionsTitle(title) && at !== range?.from && at !== range?.to ? at : [],
  );
  const names = nameColumnsOf(titles, versions);
  if (!names || /[<>=@]/.test(cells[names.chosen.at] ?? '')) return undefined;
  return { titles, name: names.chosen.at, names, versions, range };
}

export function namesVersions({ versions, range }: Header): boolean {
  return versions.length > 0 || range !== undefined;
}

/** Throws if the rows under this header could be misread. */
export function checkHeader({ titles, versions }: Header, reading: Reading): void {
  if (versions.some((at) => ONE_BOUND.test(titles[at] ?? ''))) {
    throw unreadable('give a range in one column, such as ">=1.0, <2.0", and not a bound in each');
  }
  if (reading === 'narrow' && versions.length > 1) {
    throw unreadable(SEVERAL_COLUMNS);
  }
}

export function readRow(header: Header, row: readonly string[], reading: Reading): Entry {
  const { titles, name } = header;
  const cells = aligned(header, row);
  for (const [at, cell] of cells.entries()) checkEcosystem(titles[at] ?? '', cell);
  if (!cells[name]) throw unreadable(`its ${quoted(titles[name] ?? '')} cell is empty`);
  const entry = readEntry(withoutMarkers(cells[name]), reading);
  if (isOtherFact(cells[name]))
    throw unreadable(`${quoted(cells[name])} is not a project: ${RETITLE}`);
  checkRivals(header.names, cells, entry);
  const uncommented = cells.map((cell) => cell.replace(/(?:^| )#.*/, ''));
  const { stated, notes, seen } = versionsIn(header, uncommented, entry, reading);
  if (stated.length > 0 && entry.versions.some((one) => !stated.includes(one))) {
    throw unreadable('two of its cells give different versions');
  }
  const versions = stated.length > 0 ? stated : entry.versions;
  const remarks = cells.filter(
    (_, at) => !header.versions.includes(at) && !isUnaffectedTitle(titles[at] ?? ''),
  );
  checkUnqualified(versions, remarks);
  const unread = [...cells.keys()].filter((at) => at !== name && !seen.includes(at));
  if (reading === 'wide') for (const at of unread) checkNotCleared(cells[at] ?? '', titles[at]);
  const ignored = unread.filter(
    (at) => titles[at] !== 'reason' && !ECOSYSTEM_TITLE.test(titles[at] ?? ''),
  );
  return {
    ...entry,
    versions,
    reason: cells[titles.indexOf('reason')] || undefined,
    columnNotes: [...notes, ...notesOnIgnored(titles, cells, ignored)],
  };
}

/** No cell of versions is dropped without a word, unless its title says that they are not meant. */
function versionsIn(
  { titles, name, versions, range }: Header,
  cells: readonly string[],
  entry: Entry,
  reading: Reading,
): { stated: string[]; notes: string[]; seen: number[] } {
  const titleAt = (at: number): string => titles[at] ?? '';
  const others = [...cells.keys()].filter(
    (at) => at !== name && !versions.includes(at) && holdsVersions(titleAt(at), cells[at] ?? ''),
  );
  const verdicts = others.filter((at) => isVerdictTitle(titleAt(at)));
  const filled = [...versions, ...verdicts].filter((at) => !isUnstated(cells[at] ?? ''));
  if (reading === 'narrow' && filled.length > 1) throw unreadable(SEVERAL_COLUMNS);
  const stated = filled.flatMap((at) => readVersions(cells[at] ?? '', reading));
  checkBounds(stated);
  const isUnversioned = stated.length + entry.versions.length === 0;
  const bounds = range && isUnversioned ? [range.from, range.to] : [];
  if (range && isUnversioned) stated.push(...readRange(range, titles, cells, reading));

  const ignored = others.filter((at) => !verdicts.includes(at) && !bounds.includes(at));
  const unknown = ignored.filter((at) => !isUnaffectedTitle(titleAt(at)));
  // An empty cell of versions means all of them. A table with no such column may not.
  const [missed] = versions.length > 0 ? unknown : [...unknown, ...ignored];
  if (missed !== undefined && isUnversioned && stated.length === 0) {
    throw unreadable(
      `only its ${quoted(titleAt(missed))} cell has versions: call the column of those that are ` +
        'meant "version", or remove this column to mean every version',
    );
  }
  const notes = [
    ...verdicts.map((at) => `took the column ${quoted(titleAt(at))} for versions that are meant`),
    ...unknown.map(
      (at) => `ignored the column ${quoted(titleAt(at))}, which seems to hold versions`,
    ),
  ];
  return { stated, notes, seen: [...versions, ...verdicts, ...bounds, ...unknown] };
}

function titleOf(cell: string): string {
  return cell
    .replace(/([a-z]{3}|^is)([A-Z])/g, '$1 $2')
    .toLowerCase()
    .replace(/\([^()]*\)/g, '')
    .replace(/[^\p{L}\d]+/gu, ' ')
    .trim();
}

/** Versions with commas and no quotes spill into the next cells, where they would be lost. */
function aligned({ titles, name, versions }: Header, cells: readonly string[]): readonly string[] {
  const last = versions.at(-1) ?? name;
  const surplus = cells.slice(titles.length).filter(Boolean);
  if (surplus.length > 0 && last === titles.length - 1) {
    return [...cells.slice(0, last), [cells[last], ...surplus].join(', ')];
  }
  if (surplus.length > 0 && name === titles.length - 1) {
    throw unreadable('it has more cells than the header: give each project its own row');
  }
  const next = cells[last + 1] ?? '';
  const isOutOfPlace = surplus.length > 0 || PROSE_TITLE.test(titles[last + 1] ?? '');
  if (isOutOfPlace && /\d/.test(next) && attempt(() => readVersions(next, 'wide'))) {
    throw unreadable(`${quoted(next)} is outside the column of versions: put quotes around them`);
  }
  const stray = surplus.find((cell) => holdsVersions('', cell) || /==|@\d|^pkg:/.test(cell));
  if (stray) throw unreadable(`${quoted(stray)} is in no column: give each project its own row`);
  return cells;
}

function checkEcosystem(title: string, cell: string): void {
  const purlType = /^pkg:\/*([^/]+)\//i.exec(cell)?.[1];
  if (purlType) requirePypi(purlType);
  if (cell && ECOSYSTEM_TITLE.test(title)) requirePypi(cell);
  if (MAYBE_ECOSYSTEM_TITLE.test(title) && isOtherEcosystem(cell)) requirePypi(cell);
}
