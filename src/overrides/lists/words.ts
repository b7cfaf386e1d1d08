// Words and cells that say something about a release, although they would pass for a name.
import { quoted, unreadable } from './text.ts';

const OTHER_FACT =
  /^(?:\d{4}-\d\d-\d\d.*|\d\d?\/\d\d?\/\d{2,4}.*|https?:\/\/(?!pypi\.org\/).*|[\da-f]{32,}|(?:CVE|GHSA|MAL|PYSEC)-[\w-]+)$/i;
const YES = /^(?:y|yes|true|1|✅|✔|✓)\uFE0F?$/iu;
const NO = /^(?:n|no|false|0|❌|✗|✘)\uFE0F?$/iu;

const LINKING_WORDS = new Set(
  `about above affected affects after all also although and any are around at bad before below
  between both but by clean compromised current cvss down earlier either else especially even
  except excluding fix fixed fixes for from good if in including incl install into introduced is
  last later latest like likely likewise malicious max maybe min minus namely new newer no nor not
  now of ok old older on only onward onwards or over patched per perhaps plus python possibly post pre
  previous prior probably release released releases resolved safe score see since sometimes still than then through
  thru til till to too unaffected under unless until up update upgrade upto use v ver version
  versions via vs vulnerable was when with without yanked yet`.split(/\s+/),
);

const CLEARING =
  '(?:(?:known )?(?:not|non|never|no longer|un) ?(?:affected|impacted|vulnerable|malicious|malware|compromised|infected)' +
  '|false (?:positive|alarm)|benign|harmless|clean|safe|legitimate|withdrawn|retracted)';
const CLEARS = new RegExp(`^${CLEARING}$`);
/** As a remark starts: "not affected (rebuilt)", and not "clean up" or "safe, fast client". */
const STARTS_BY_CLEARING = new RegExp(
  `^\\W*(?!safe,|clean,)(?:this (?:\\w+ )?is )?${CLEARING}(?: version| release)?(?: ?[^\\w ]|$)`,
);
const STATUS_CLEARS = new RegExp(`(?<!not )\\b${CLEARING}\\b|^(?:ok|good|cleared|rejected)$`);
const STATUS_TITLE = /\b(?:status|state|verdict|result|assessment|classification|disposition)$/;
const ACCUSING_TITLE =
  /^(?:is )?(?:affected|vulnerable|malicious|malware|compromised|impacted|infected|backdoored|bad|block|blocked)$/;

/** A date, a link, a digest or an advisory's id: neither a name nor a version. */
export function isOtherFact(cell: string): boolean {
  return OTHER_FACT.test(cell);
}

export function isYesOrNo(cell: string): boolean {
  return YES.test(cell) || NO.test(cell);
}

/** Whether a word before a version may tie it to another, as in "also 1.1" or "fixed-in 1.1". */
export function isLinkingWord(name: string): boolean {
  return name.split('-').every((word) => LINKING_WORDS.has(word));
}

export function isStatusTitle(title: string): boolean {
  return STATUS_TITLE.test(title);
}

/** Throws if the cell, under this title or none, says that its row is not affected. */
export function checkNotCleared(cell: string, title = ''): void {
  const words = cell.toLowerCase().replace(/(?<=[a-z])[_-](?=[a-z])/g, ' ');
  const isCleared =
    STARTS_BY_CLEARING.test(words) ||
    (isStatusTitle(title) && STATUS_CLEARS.test(words)) ||
    (ACCUSING_TITLE.test(title) && NO.test(cell)) ||
    (CLEARS.test(title.replace(/^is /, '')) && YES.test(cell));
  if (!isCleared) return;
  throw unreadable(
    `${quoted(title ? `${title}: ${cell}` : cell)} says that this may not be affected: ` +
      'take the line out, or take that out of it',
  );
}
