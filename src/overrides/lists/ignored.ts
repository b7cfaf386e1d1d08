// Says what a table holds that was not read.
import { quoted } from './text.ts';
import { isStatusTitle } from './words.ts';

/** Notes for the columns at these positions. A status is quoted, since it may matter to its row. */
export function notesOnIgnored(
  titles: readonly string[],
  cells: readonly string[],
  ignored: readonly number[],
): string[] {
  return ignored
    .filter((at) => cells[at])
    .map((at) => {
      const title = titles[at];
      if (!title) return `ignored column ${at + 1}, which has no title`;
      const says = isStatusTitle(title) ? `, which says ${quoted(cells[at] ?? '')}` : '';
      return `ignored the column ${quoted(title)}${says}`;
    });
}
