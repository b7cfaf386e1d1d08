// What a table's titles say of the columns that may hold versions.
import { attempt, quoted, unreadable } from './text.ts';
import { isUnstated, type Reading, readVersions } from './versions.ts';

/** The positions of a range's two ends. */
export interface RangeColumns {
  readonly from: number;
  readonly to: number;
}

const VERSIONS_TITLE = /version|specifier|range|\breleases?$|^(?:ver|affected|vulnerable)$/;
const NOT_AFFECTED =
  /fix|patch|safe|clean|good|latest|recommend|upgrade|unaffected|legit|genuine|original|\bnot\b|\bnon\b|date|count|^python/;
/** Such a column holds either versions, or "yes" and "no". */
const VERDICT_TITLE =
  /^(?:(?:also|other|known) )?(?:affected|vulnerable|malicious|malware|compromised|impacted|infected|backdoored|bad)$/;
const NUMBER_TITLE = /cvss|epss|score|severity|size|\bdate\b|\bcount\b|^python/;
const FROM_TITLE = /^(?:version )?(?:introduced|first affected)(?: in)?(?: version)?$/;
const TO_TITLE =
  /^(?:version )?(?:(?:first )?(?:fix|fixed|patched)|last affected)(?: in)?(?: version)?$/;
const ONE_VERSION = /^v?\d[\w.!+]*$/i;

export function isVersionsTitle(title: string): boolean {
  return VERSIONS_TITLE.test(title) && !NOT_AFFECTED.test(title);
}

export function isVerdictTitle(title: string): boolean {
  return VERDICT_TITLE.test(title);
}

/** Whether the title says that the column's versions are not the affected ones. */
export function isUnaffectedTitle(title: string): boolean {
  return NOT_AFFECTED.test(title);
}

/** Whether a cell holds versions, although its column's title does not promise any. */
export function holdsVersions(title: string, cell: string): boolean {
  const isLike = /\d\.[\dx*]|^[<>=]+ ?\d/.test(cell) && !NUMBER_TITLE.test(title);
  return isLike && attempt(() => readVersions(cell, 'wide')) !== undefined;
}

export function rangeColumnsOf(titles: readonly string[]): RangeColumns | undefined {
  const from = titles.findIndex((title) => FROM_TITLE.test(title));
  const to = titles.findIndex((title) => TO_TITLE.test(title));
  return from >= 0 && to >= 0 ? { from, to } : undefined;
}

/** As in OSV, a fix is outside the range, and the last affected version is inside it. */
export function readRange(
  { from, to }: RangeColumns,
  titles: readonly string[],
  cells: readonly string[],
  reading: Reading,
): string[] {
  const bound = (at: number, operator: string): string[] => {
    const cell = cells[at] ?? '';
    if (ONE_VERSION.test(cell)) return [operator + cell];
    if (isUnstated(cell) && reading === 'wide') return [];
    throw unreadable(`its ${quoted(titles[at] ?? '')} cell is not one version`);
  };
  const bounds = [...bound(from, '>='), ...bound(to, titles[to]?.includes('last') ? '<=' : '<')];
  return bounds.length > 0 ? readVersions(bounds.join(', '), reading) : [];
}
