// Reads a list of projects and versions as people get it in an incident: a requirements file, a
// spreadsheet, a table from a blog, or bullets from a chat. docs/incident.md has the forms.
//
// A line is understood, or is known to name no project, or stops the whole list. An entry that was
// dropped or misread would leave malware served, with the operator sure that it is blocked.
import { type Fault, isProblem, Problem } from '../../lib/problem.ts';
import type { ProjectName } from '../../packaging/name.ts';
import type { EntryList } from '../../policy/override-document.ts';
import { readBareRow } from './bare-row.ts';
import { cellsOf, type Delimiter, delimiterOf } from './cells.ts';
import { type Entry, readEntry } from './entry.ts';
import { checkHeader, type Header, headerOf, namesVersions, readRow } from './header.ts';
import { withoutMarkers } from './markers.ts';
import { attempt, plainCharacters, quoted, unreadable, withoutMarkup } from './text.ts';
import type { Reading } from './versions.ts';
import { isLinkingWord } from './words.ts';

const MAX_LINES = 100_000;
const MAX_LINE_LENGTH = 10_000;
/** How far a quoted cell may go on before its quote is taken for a mistake. */
const MAX_ROW_LINES = 50;

/** A comment, a code fence, a rule, an empty row, or a spreadsheet's hint at its delimiter. */
const NO_CONTENT = /^(?:#(?![,;\t])|\/\/|```\w*$|~~~|sep=.?$|[\s|:=_*+,;"\\-]*$)/;
const TABLE_RULE = /^[\s|:]*-[\s|:-]*$/;
const BULLET = /^(?:> )*(?:[-*+] |[•◦▪‣·●] ?|\d{1,5}[.)] )?\s*(?:\[[ x]\] )?/i;
/** Not inside quotes. What comes before it is the first group. */
const COMMENT = /^((?:[^"]|"[^"]*")*?)(?:^|\s)#.*/;
const HASH_OPTION = /(?:^|\s)--hash[= ]\w+:\w+/g;
/** The options of a requirements file that name no project. */
const INDEX_OPTION =
  /^(?:-[if]|--(?:(?:extra-)?index-url|no-index|find-links|trusted-host|(?:no|only|prefer)-binary|pre|require-hashes|use-feature))(?:[\s=]|$)/;

export interface ListedChange {
  readonly action: EntryList;
  readonly project: ProjectName;
  readonly versions: string;
  readonly reason?: string;
  readonly expires?: string;
}

export interface ReadList {
  readonly changes: ListedChange[];
  /** What was assumed or passed over, each with its line. */
  readonly notes: string[];
}

/** What every change of the list gets. A `reason` column applies only without this reason. */
export type ListSettings = Pick<ListedChange, 'action' | 'reason' | 'expires'>;

/** Throws an `invalid` problem, with a fault for every line that cannot be read. */
export function readList(text: string, settings: ListSettings): ReadList {
  const lines = plainCharacters(text).split('\n');
  if (lines.length > MAX_LINES) {
    throw new Problem('too-large', `the list has more than ${MAX_LINES} lines`);
  }
  return new ListReader(lines, settings).read();
}

class ListReader {
  readonly #lines: readonly string[];
  readonly #settings: ListSettings;
  readonly #reading: Reading;
  readonly #changes: ListedChange[] = [];
  readonly #notes: string[] = [];
  readonly #columnNotes = new Set<string>();
  /** The index of the line to read next. */
  #next = 0;
  /** The line on which the present entry starts, from 1. */
  #lineNumber = 0;
  #table: { header: Header; delimiter: Delimiter } | undefined;

  constructor(lines: readonly string[], settings: ListSettings) {
    this.#lines = lines;
    this.#settings = settings;
    this.#reading = settings.action === 'allow' ? 'narrow' : 'wide';
  }

  read(): ReadList {
    const faults: Fault[] = [];
    while (this.#next < this.#lines.length) {
      const line = this.#take();
      this.#lineNumber = this.#next;
      try {
        for (const entry of this.#entriesOf(line)) this.#add(entry);
      } catch (error) {
        if (!isProblem(error)) throw error;
        faults.push({
          path: `line ${this.#lineNumber}`,
          message: `${quoted(line)}: ${error.message}`,
        });
      }
    }
    if (faults.length > 0) {
      const count = faults.length === 1 ? '1 line' : `${faults.length} lines`;
      const message = `${count} of the list cannot be read, so nothing was changed (a # makes a line a comment)`;
      throw new Problem('invalid', message, { faults });
    }
    if (this.#changes.length === 0) throw new Problem('invalid', 'the list names no project');
    return { changes: this.#changes, notes: this.#notes };
  }

  #take(): string {
    return this.#lines[this.#next++] ?? '';
  }

  #note(text: string): void {
    this.#notes.push(`line ${this.#lineNumber}: ${text}`);
  }

  #add({ project, versions, reason, note, columnNotes = [] }: Entry): void {
    if (versions.length === 0 && this.#reading === 'narrow') {
      throw unreadable('it has no version: give one, or write "all"');
    }
    if (note) this.#note(note);
    for (const one of columnNotes) {
      if (!this.#columnNotes.has(one)) this.#note(one);
      this.#columnNotes.add(one);
    }
    if (versions.length === 0) {
      this.#note(`${project} has no version, so this means every version`);
    }
    const common = { ...this.#settings, project, reason: this.#settings.reason ?? reason };
    for (const one of versions.length > 0 ? versions : ['*']) {
      this.#changes.push({ ...common, versions: one });
    }
  }

  #entriesOf(line: string): Entry[] {
    const content = line.replace(HASH_OPTION, '').trim();
    if (content.length > MAX_LINE_LENGTH) throw unreadable('it is too long');
    if (this.#table?.delimiter === '|' && !content.includes('|')) this.#table = undefined;
    if (NO_CONTENT.test(content) || INDEX_OPTION.test(content)) return [];
    if (/^--?[a-z]+(?:[ =]|$)/.test(content)) {
      throw unreadable("pip's options are not followed: list the projects themselves");
    }
    if (this.#takeHeader(line)) return [];

    const table = this.#table;
    const cells = table && this.#rowFrom(line, table.delimiter);
    if (table && cells && (cells.length > 1 || table.delimiter === '|')) {
      return [readRow(table.header, cells, this.#reading)];
    }
    return this.#readLine(this.#continued(content));
  }

  /** Whether the line is a header. If it names its columns, the rows below are read by it. */
  #takeHeader(line: string): boolean {
    const delimiter = delimiterOf(line);
    const words = (): string[] => withoutMarkup(line).split(/ (?=versions?$)/i);
    const cells = (delimiter ? cellsOf(line, delimiter) : words()) ?? [];
    const header = headerOf(cells);
    if (header && this.#mayStart(header)) {
      const isCertain = namesVersions(header) && (this.#isAtTop() || this.#isAboveRule());
      if (!isCertain) this.#note('took it for a header');
      this.#table = delimiter && { header, delimiter };
      checkHeader(header, this.#reading);
      if (
        this.#changes.length === 1 &&
        this.#changes[0]?.versions === '*' &&
        !this.#isAboveRule()
      ) {
        throw unreadable(
          'the name above this header may be a title: put a # before it, or move it',
        );
      }
      return true;
    }
    if (delimiter !== '|' || !this.#isAboveRule() || /\d/.test(line)) return false;
    this.#table = undefined;
    this.#note('took it for a header with unknown titles');
    return true;
  }

  /** Elsewhere, "package" or "library" is a project of that name, or a cell of a row. */
  #mayStart(header: Header): boolean {
    if (this.#isAtTop() || this.#isAboveRule()) return true;
    const isAfterGap = NO_CONTENT.test(this.#lines[this.#lineNumber - 2]?.trim() ?? '');
    const isRepeated = header.titles.join() === this.#table?.header.titles.join();
    return namesVersions(header) && (!this.#table || isAfterGap || isRepeated);
  }

  #isAtTop(): boolean {
    return this.#changes.length === 0 && !this.#table;
  }

  #isAboveRule(): boolean {
    return TABLE_RULE.test(this.#lines[this.#next]?.slice(0, MAX_LINE_LENGTH) ?? '');
  }

  /** The row's cells. A quoted cell may hold line breaks. */
  #rowFrom(line: string, delimiter: Delimiter): string[] {
    for (let more = 0; more < MAX_ROW_LINES; more++) {
      const row = [line, ...this.#lines.slice(this.#next, this.#next + more)].join('\n');
      const cells = row.length <= MAX_LINE_LENGTH ? cellsOf(row, delimiter) : undefined;
      if (!cells) continue;
      this.#next += more;
      if (more > 0) this.#note(`a quoted cell goes on to line ${this.#next}`);
      return cells;
    }
    throw unreadable('a quote is not closed');
  }

  /** Without its comment, and with the lines that a final backslash joins to it. */
  #continued(first: string): string {
    const withoutComment = (line: string): string => line.replace(COMMENT, '$1').trimEnd();
    let text = withoutComment(first);
    while (text.endsWith('\\') && text.length <= MAX_LINE_LENGTH) {
      text = text.slice(0, -1).trimEnd() + withoutComment(this.#take().replace(HASH_OPTION, ''));
    }
    if (text.length > MAX_LINE_LENGTH) throw unreadable('it is too long');
    return text;
  }

  #readLine(line: string): Entry[] {
    const text = withoutMarkers(line.replace(BULLET, ''));
    const whole = (): Entry[] => [readEntry(withoutMarkup(text), this.#reading)];
    const delimiter = delimiterOf(text);
    const entries = delimiter
      ? (attempt(whole) ?? readBareRow(this.#rowFrom(text, delimiter), this.#reading))
      : whole();
    const word = entries.find(({ project }) => isLinkingWord(project));
    if (word && !/==|@|pkg:|pypi\.org/.test(text)) {
      throw unreadable(
        `${quoted(word.project)} may be a remark: put a # before it, or use == if it is a project`,
      );
    }
    return entries;
  }
}
