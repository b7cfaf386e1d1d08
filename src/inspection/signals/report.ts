// Collects findings. They are stored and printed, and quote an archive that anyone may have made,
// so they are bounded and hold no control characters.
import { messageOf } from '../../lib/problem.ts';
import { type Finding, SIGNALS } from '../../policy/file-facts.ts';
import { isFatal } from './limits.ts';

const MAX_PER_SIGNAL = 10;
export const MAX_LINES = 8;
const MAX_LINE = 200;
/** How much of a long line is shown before the place in question. */
const LEAD = 20;
const MAX_PATH = 160;
const MAX_SUMMARY = 500;

export type Line = NonNullable<Finding['lines']>[number];

interface Predecessor {
  readonly version: string;
  readonly isRead: boolean;
}

export class Report {
  readonly #findings: Finding[] = [];
  readonly #predecessor: Predecessor | string;

  /** Takes the predecessor, or the words for why there is none. */
  constructor(predecessor: Predecessor | string = 'it was not compared with an earlier release') {
    this.#predecessor = predecessor;
  }

  /** Most telling first, in the order of `SIGNALS`. */
  get findings(): Finding[] {
    return SIGNALS.flatMap((signal) => this.#findings.filter((one) => one.signal === signal));
  }

  /** Ends a summary with what was true of the predecessor, such as "had none". */
  before(predicate: string): string {
    if (typeof this.#predecessor === 'string') return `; ${this.#predecessor}`;
    const { version, isRead } = this.#predecessor;
    return `; ${version} ${isRead ? predicate : 'could not be read to compare it with'}`;
  }

  add({ signal, summary, member, lines = [] }: Finding): void {
    const others = this.#findings.filter((one) => one.signal === signal);
    const shortened = member ? summary.replace(member, () => printablePath(member)) : summary;
    const text = printable(shortened, MAX_SUMMARY);
    if (others.length >= MAX_PER_SIGNAL || others.some((one) => one.summary === text)) return;
    const shown = lines.slice(0, MAX_LINES).map((line) => ({
      number: line.number,
      text: printable(withoutGaps(line.text), MAX_LINE),
      ...(line.member !== undefined && { member: printablePath(line.member) }),
    }));
    this.#findings.push({
      signal,
      summary: text,
      ...(member !== undefined && { member: printablePath(member) }),
      ...(shown.length > 0 && { lines: shown }),
    });
  }

  /** What cannot be read of one member is a finding, and the other members are still read. */
  attempt<Result>(member: string, read: () => Result): Result | undefined {
    try {
      return read();
    } catch (error) {
      if (isFatal(error)) throw error;
      const summary = `has ${member}, which cannot be inspected: ${messageOf(error)}`;
      this.add({ signal: 'unreadable', summary, member });
      return undefined;
    }
  }
}

/** Spaces can push code out of sight. */
function withoutGaps(line: string): string {
  return line.trim().replace(/\s{40,}/g, ' … ');
}

export function printable(text: string, limit: number): string {
  const shortened = text.length > limit ? `${text.slice(0, limit - 1)}…` : text;
  return shortened.replace(/\s/g, ' ').replace(/\p{C}/gu, '\ufffd');
}

/** A long path keeps its end, which says most. */
export function printablePath(path: string): string {
  return printable(path.length > MAX_PATH ? `…${path.slice(1 - MAX_PATH)}` : path, MAX_PATH);
}

/** The line that starts at or before `offset`. */
export function lineAt(text: string, offset: number): Line {
  let [number, start] = [1, 0];
  for (let at = text.indexOf('\n'); at >= 0 && at < offset; at = text.indexOf('\n', at + 1)) {
    [number, start] = [number + 1, at + 1];
  }
  // What matters may have been pushed far to the right.
  const isFar = offset - start > MAX_LINE / 2;
  const from = isFar ? offset - LEAD : start;
  const [shown = ''] = text.slice(from, from + 2 * MAX_LINE).split('\n', 1);
  const isCut = shown.length === 2 * MAX_LINE;
  return { number, text: `${isFar ? '…' : ''}${shown}${isCut ? '…' : ''}` };
}

export function linesOf(text: string, separator: RegExp = /\r\n?|\n/): Line[] {
  return text.split(separator).map((line, index) => ({ number: index + 1, text: line }));
}
