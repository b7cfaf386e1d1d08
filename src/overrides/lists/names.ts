// Finds the column that names the projects, where several titles could.
import { type Entry, readEntry } from './entry.ts';
import { withoutMarkers } from './markers.ts';
import { attempt, quoted, unreadable } from './text.ts';
import { isUnstated } from './versions.ts';
import { isOtherFact, isYesOrNo } from './words.ts';

/** `other` may hold projects that are meant, but is never the column that is read. */
type Role = 'package' | 'file' | 'part' | 'name' | 'purl' | 'project' | 'other';

interface NameColumn {
  readonly at: number;
  readonly title: string;
  readonly role: Role;
}

export interface NameColumns {
  readonly chosen: NameColumn;
  readonly rivals: readonly NameColumn[];
  /** The positions of the columns of versions. */
  readonly versions: readonly number[];
}

const ACCUSING = 'affected|malicious|compromised|impacted';
const ACCUSED = new RegExp(`\\b(?:${ACCUSING})\\b`);
/** The likeliest first: beside "package", "project" is whoever uses it. */
const ROLES = (
  [
    ['package', '(?:package|pkg|library|dependency|dependencies|requirement)s?(?: ?names?)?'],
    ['file', '(?:distribution|artifact)s?(?: ?names?)?'],
    ['part', '(?:component|module|product)s?(?: ?names?)?'],
    ['name', 'names?'],
    ['purl', 'purls?|package url'],
    ['project', 'projects?(?: ?names?)?'],
  ] as const
).map(([role, title]) => ({
  role,
  pattern: new RegExp(`^(?:(?:pypi|python|${ACCUSING}) )*(?:${title})(?: ?\\d+)?$`),
}));
const OTHER_TITLE =
  /(?<!\b(?:of|to|in|per) )\b(?:packages?|library|libraries)(?: names?)?$|^(?:(?:also|other) )?(?:affected|malicious|compromised)(?: names?)?$/;
const IMITATION_TITLE =
  /^(?:(?:malicious )?(?:typo ?squat|fake|impost[eo]r|look ?alike|clone|copy|variant)s?(?: names?)?|(?:typo ?squatted|impersonated|imitated|mimicked|spoofed) by)$/;
/** The project that is imitated, or that depends on the one that is meant. */
const BYSTANDER_TITLE =
  /legit|target|original|real|genuine|official|intended|correct|impersonat|imitat|mimic|spoof|squatted|parent|root|depend|safe|replacement|recommended/;
/** What a release is made of, or how it came to be installed. */
const KIND =
  /^(?:wheels?|whl|sdist|bdist[\w-]*|source|binary|egg|zip|tgz|tar(?:[.-]?gz|ball)?|(?:py|cp)\d[\w.]*-[\w.-]+|direct|indirect|transitive)$/i;

/** Undefined if no title stands for names. */
export function nameColumnsOf(
  titles: readonly string[],
  versions: readonly number[],
): NameColumns | undefined {
  const known: NameColumn[] = ROLES.flatMap(({ role, pattern }) =>
    titles.flatMap((title, at) => (pattern.test(title) ? { at, title, role } : [])),
  );
  const [likeliest] = known;
  if (!likeliest) return undefined;
  const others = titles.flatMap((title, at): NameColumn | [] => {
    const isTaken = versions.includes(at) || known.some((one) => one.at === at);
    const mayName =
      (OTHER_TITLE.test(title) && !BYSTANDER_TITLE.test(title)) ||
      IMITATION_TITLE.test(title) ||
      (title === '' && at === likeliest.at + 1);
    return mayName && !isTaken ? { at, title, role: 'other' } : [];
  });
  const beside = known.find(({ at }) => at + 1 === versions[0] && at < likeliest.at);
  const name = likeliest.role === 'file' ? known.find(({ role }) => role === 'name') : undefined;
  const chosen = beside ?? name ?? likeliest;
  return { chosen, rivals: [...known, ...others].filter((one) => one !== chosen), versions };
}

/** Throws if another cell of the row could be the project that is meant, or one more. */
export function checkRivals(columns: NameColumns, cells: readonly string[], entry: Entry): void {
  for (const rival of columns.rivals) {
    const cell = cells[rival.at] ?? '';
    if (isHarmless(cell, rival, columns.chosen, entry)) continue;
    const mayBeKind = KIND.test(entry.project) && columns.chosen.role === 'file';
    if (!mayBeKind && yields(rival, columns)) continue;
    throw unreadable(
      `both ${quoted(entry.project)} and ${quoted(cell)} may be the project: keep one column ` +
        'of names, with a row for each project that is meant',
    );
  }
}

/** Whether the cell names no project, or none but the entry's. */
function isHarmless(cell: string, rival: NameColumn, chosen: NameColumn, entry: Entry): boolean {
  if (isUnstated(cell) || isOtherFact(cell) || isYesOrNo(cell) || /^\d+$/.test(cell)) return true;
  const isPeer = rival.role === chosen.role;
  const other = attempt(() => readEntry(withoutMarkers(cell), 'wide'));
  if (other?.project === entry.project) {
    return !isPeer || other.versions.join() === entry.versions.join();
  }
  if (KIND.test(cell))
    return (!isPeer || rival.title.startsWith('dependenc')) && !ACCUSED.test(rival.title);
  if (other || isPeer) return false;
  if (rival.role === 'other') return !/package|librar|,/.test(rival.title + cell);
  return rival.role === 'name' || rival.role === 'project';
}

/** Whether the titles and their order leave no doubt that the rival is not the project. */
function yields(rival: NameColumn, { chosen, versions }: NameColumns): boolean {
  const hasVersions = ({ at }: NameColumn): boolean => versions.includes(at + 1);
  if (rival.role === chosen.role && !/^(?:dependencies|requirements)$/.test(rival.title)) {
    return false;
  }
  if (rival.title === chosen.title || (hasVersions(rival) && hasVersions(chosen))) return false;
  if (rival.role === 'project') return !ACCUSED.test(rival.title) || chosen.role === 'package';
  if (ACCUSED.test(rival.title)) return false;
  switch (rival.role) {
    case 'package':
      return chosen.role === 'package' && hasVersions(chosen);
    case 'name':
      return chosen.role === 'package';
    case 'file':
    case 'part':
      return (
        chosen.role === 'package' ||
        (chosen.role === 'name' && hasVersions(chosen) && !/component|product/.test(rival.title)) ||
        (chosen.title.startsWith('distribution') && rival.title.startsWith('module'))
      );
    default:
      return false;
  }
}
