// Which of a project's files are worth learning from before anyone asks for them. Pure.
import { groupBy } from '../lib/group-by.ts';
import { HOUR, MIB } from '../lib/units.ts';
import { isWheel, wheelTags } from '../packaging/filename.ts';
import { licenseOf } from '../policy/checks/license.ts';
import type { Decision, Rule, Verdict } from '../policy/decision.ts';
import { type FactKind, factOf, type Inspection } from '../policy/file-facts.ts';
import { isInspected, isYoung, releaseKeyOf } from '../policy/findings.ts';
import { DEFAULT_HOLD } from '../policy/inspect-settings.ts';
import type { ListedFile, Project } from '../policy/listing.ts';
import type { Rules } from '../policy/rules.ts';
import { platformOf } from './predecessor.ts';

const MAX_RELEASES = 8;
/** Where the newest are all in a cooldown, these are the ones that installers take. */
const MAX_SERVED_RELEASES = 2;
const MAX_FILES_PER_RELEASE = 8;
/** A larger file is inspected only when it is downloaded. */
const MAX_FILE_SIZE = 256 * MIB;

/** The rules whose files will be served if one waits. */
const WAITS: ReadonlySet<Rule | undefined> = new Set(['cooldown', 'project-age', 'inspection']);
/** The commonest first. */
const PLATFORMS = ['any ', 'manylinux x86_64', 'sdist', 'macosx arm64', 'win amd64'];

export interface Wanted {
  readonly file: ListedFile;
  readonly kinds: readonly FactKind[];
}

/** Newest first. The choice ignores what is known already, so that asking again adds nothing. */
export function backlogOf(decision: Decision, rules: Rules, now: number): Wanted[] {
  const window = rules.inspect?.hold ?? DEFAULT_HOLD;
  const young = decision.verdicts
    .filter(({ file, rule }) => isYoung(file, window, now) || rule === 'cooldown')
    .filter((verdict) => mayBeFetched(verdict) && (verdict.file.size ?? 0) <= MAX_FILE_SIZE)
    .sort((a, b) => b.file.existsSince - a.file.existsSince);
  const byRelease = groupBy(young, (verdict) => releaseKeyOf(verdict.file));
  const releases = [...byRelease.values()];
  const served = releases.filter((all) => all.some(({ verdict }) => verdict === 'served'));
  const chosen = new Set([
    ...releases.slice(0, MAX_RELEASES),
    ...served.slice(0, MAX_SERVED_RELEASES),
  ]);
  return [...chosen]
    .flatMap(sampleOf)
    .map((verdict) => ({ file: verdict.file, kinds: kindsWanted(decision, verdict, rules, now) }))
    .filter(({ kinds }) => kinds.length > 0);
}

/** What there is to learn about a file in the background. */
export function kindsWanted(
  { project }: Decision,
  verdict: Verdict,
  rules: Rules,
  now: number,
): readonly FactKind[] {
  if (!mayBeFetched(verdict)) return [];
  const { file, rule, until, needs = [] } = verdict;
  const inspection = factOf(project, file, 'inspection');
  const isDue = inspection && isDueAgain(inspection, file, now);
  if (isDue && rule !== 'allow' && isInspected(project, file, rules, now)) return ['inspection'];
  const isBlocked = rule === 'inspection' && until === undefined;
  if (isBlocked) return [];
  return needs.includes('inspection')
    ? needs
    : needs.flatMap((kind) => cheapest(kind, project, file));
}

/** A page needs only the licence in a file's `.metadata`, which saves fetching the file. */
function cheapest(kind: FactKind, project: Project, file: ListedFile): FactKind[] {
  if (kind !== 'license') return [kind];
  if (licenseOf(project, file)) return [];
  return [file.coreMetadata ? 'listedLicense' : 'license'];
}

/** The wait grows with the file's age, so one that always fails is tried only a few times. */
export function isDueAgain(
  { provisional, uncompared, at }: Inspection,
  { existsSince }: ListedFile,
  now: number,
): boolean {
  const isUnfinished = provisional === true || uncompared === true;
  return isUnfinished && now - at > Math.max(HOUR, (at - existsSince) / 4);
}

function mayBeFetched({ file, verdict, rule }: Verdict): boolean {
  return !file.removed && !file.replaced && (verdict !== 'withheld' || WAITS.has(rule));
}

/** One file for each platform, before a second for any. */
function sampleOf(release: readonly Verdict[]): Verdict[] {
  const seen = new Map<string, number>();
  return release
    .toSorted((a, b) => b.file.filename.localeCompare(a.file.filename, 'en', { numeric: true }))
    .map((verdict) => {
      const platform = platformNameOf(verdict.file);
      const turn = seen.get(platform) ?? 0;
      seen.set(platform, turn + 1);
      const rank = PLATFORMS.includes(platform) ? PLATFORMS.indexOf(platform) : PLATFORMS.length;
      return { verdict, turn, rank };
    })
    .sort((a, b) => a.turn - b.turn || a.rank - b.rank)
    .slice(0, MAX_FILES_PER_RELEASE)
    .map(({ verdict }) => verdict);
}

function platformNameOf({ filename }: ListedFile): string {
  if (!isWheel(filename)) return 'sdist';
  const { system, machine } = platformOf(wheelTags(filename)[2]);
  return `${system} ${machine}`;
}
