// Reads a row that has no header, by what its cells look like.
import { isOtherEcosystem, isPypi, requirePypi } from './ecosystems.ts';
import { type Entry, readEntry } from './entry.ts';
import { attempt, quoted, unreadable } from './text.ts';
import { checkUnqualified, type Reading, readVersions } from './versions.ts';
import { checkNotCleared, isLinkingWord, isOtherFact } from './words.ts';

const LIKE_A_VERSION = /^[\s<>=!~^v[(]*\.?\d+(?:\.|$)|^[<>=!~]/i;
const NEEDS_HEADER = 'add a header such as "package,version", or give each project its own line';

export function readBareRow(row: readonly string[], reading: Reading): Entry[] {
  const facts = row.filter((cell) => cell !== '' && !isOtherFact(cell));
  // A row may start with its number.
  const cells = facts.length > 1 && /^\d+\.?$/.test(facts[0] ?? '') ? facts.slice(1) : facts;
  const [first = '', ...rest] = withoutEcosystem(cells);
  const entry = readEntry(first, reading);

  const count = rest.findIndex((cell) => !isVersions(cell));
  const versionCells = count < 0 ? rest : rest.slice(0, count);
  const others = rest.slice(versionCells.length);
  if (reading === 'wide') for (const cell of others) checkNotCleared(cell);
  if (versionCells.length > 0) {
    const versions = readVersions([...entry.versions, ...versionCells].join(', '), reading);
    return [passingOver({ ...entry, versions }, others)];
  }
  if (others.length === 0) return [entry];
  if (entry.versions.length === 0) {
    throw unreadable(`${quoted(others[0] ?? '')} is not a version: ${NEEDS_HEADER}`);
  }
  const more = others.flatMap((cell) => attempt(() => readEntry(cell, reading)) ?? []);
  if (more.length === 0) return [passingOver(entry, others)];
  if (more.length === others.length && more.every(({ versions }) => versions.length > 0)) {
    return [entry, ...more.map((one, at) => furtherProject(one, others[at] ?? ''))];
  }
  throw unreadable(`some cells may be projects, or remarks: ${NEEDS_HEADER}`);
}

/** Any word is a valid name, so "also 1.1" has the form of a project with its version. */
function furtherProject(entry: Entry, cell: string): Entry {
  const isPlain = !/==|@|^pkg:/.test(cell);
  if (isLinkingWord(entry.project) || (isPlain && /^[a-z]+(?:ed|ly|ing)$/.test(entry.project))) {
    throw unreadable(
      `${quoted(cell)} may be a project, or more about the one before: write "1.0, 1.1" or ` +
        '"1.0 to 1.5" for its versions, and give each project its own line',
    );
  }
  return isPlain ? { note: `took ${quoted(cell)} for another project`, ...entry } : entry;
}

/** `pip,1.0` is a project, and `pip,demo,1.0` names an ecosystem. */
function withoutEcosystem(cells: readonly string[]): string[] {
  const isEcosystem = (cell: string): boolean => isPypi(cell) || isOtherEcosystem(cell);
  const other = cells.findIndex((cell) => !isEcosystem(cell));
  const isNamed = other >= 0 && !isVersions(cells[other] ?? '');
  const project = isNamed ? other : (other < 0 ? cells.length : other) - 1;
  return cells.filter((cell, at) => {
    if (at === project || !isEcosystem(cell)) return true;
    requirePypi(cell);
    return false;
  });
}

function isVersions(cell: string): boolean {
  return LIKE_A_VERSION.test(cell) || attempt(() => readVersions(cell, 'wide')) !== undefined;
}

function passingOver(entry: Entry, others: readonly string[]): Entry {
  if (others.length === 0) return entry;
  checkUnqualified(entry.versions, others);
  const doubtful = others.find((cell) => /\d\.\d|^pkg:/.test(cell));
  if (doubtful) throw unreadable(`${quoted(doubtful)} may name a version too: ${NEEDS_HEADER}`);
  return { ...entry, note: `passed over ${quoted(others.join(', '))}` };
}
