// Chooses the file that a young file is compared with. Pure.
import { DAY } from '../lib/units.ts';
import {
  isDistribution,
  isWheel,
  namesOtherProject,
  variantLabel,
  wheelTags,
} from '../packaging/filename.ts';
import { sortVersions } from '../packaging/version.ts';
import type { Decision, Verdict } from '../policy/decision.ts';
import type { Finding } from '../policy/file-facts.ts';
import { findingsByRelease, isYoung, releaseKeyOf, withholds } from '../policy/findings.ts';
import { DEFAULT_HOLD } from '../policy/inspect-settings.ts';
import type { ListedFile, Project } from '../policy/listing.ts';
import type { Rules } from '../policy/rules.ts';

/** A file that comes this long after another of its release was added late. */
const LATE_AFTER = DAY;
const SDIST = /\.(?:tar\.gz|tgz|tar\.bz2|tbz|zip)$/i;

/**
 * The releases that `file` may be compared with, latest first, each as its files. `decision` is the
 * plain index's, and `everyView` has the rules of all views, since they share the one result.
 *
 * "Earlier" goes by version, so a backport is compared with its own line. The file's own release
 * comes first if it has old files, so a wheel that was added late is compared with those.
 */
export function earlierReleases(
  decision: Decision,
  file: ListedFile,
  everyView: readonly Rules[],
  now: number,
): ListedFile[][] {
  const { project } = decision;
  const hold = holdFor(file, everyView, now);
  const flagged = new Set(
    everyView.flatMap((rules) =>
      [...findingsByRelease(project, rules)]
        .filter(([, findings]) => findings.some((finding) => withholds(finding, now)))
        .map(([release]) => release),
    ),
  );
  const own = releaseKeyOf(file);
  const isUsable = (verdict: Verdict, release: string): boolean => {
    if (isYoung(verdict.file, hold, now) || verdict.file.replaced) return false;
    // The old files of its own release may be held for the very file that is being inspected.
    if (release === own && verdict.rule === 'inspection') return true;
    if (release !== own && flagged.has(release) && verdict.rule !== 'allow') return false;
    // `sdists` withholds a kind of file, and says nothing against the release.
    return verdict.verdict !== 'withheld' || verdict.rule === 'sdist';
  };
  return releasesUpTo(decision, file, isUsable);
}

/** The usable files of each release up to that of `file`, latest first, but for those that came with it. */
export function releasesUpTo(
  { project, verdicts }: Decision,
  file: ListedFile,
  isUsable: (verdict: Verdict, release: string) => boolean,
): ListedFile[][] {
  if (file.version === undefined) return [];
  const own = releaseKeyOf(file);
  const releases = new Map<string, ListedFile[]>([[own, []]]);
  const versions = new Map([[file.version, own]]);
  for (const verdict of verdicts) {
    const { version, filename } = verdict.file;
    if (version === undefined || filename === file.filename || !isDistribution(filename)) continue;
    const release = releaseKeyOf(verdict.file);
    if (namesOtherProject(filename, project.name) || !isUsable(verdict, release)) continue;
    const cameWithIt = isYoung(verdict.file, LATE_AFTER, file.existsSince);
    if (release === own && cameWithIt) continue;
    if (!releases.has(release)) versions.set(version, release);
    releases.set(release, [...(releases.get(release) ?? []), verdict.file]);
  }
  const ordered = sortVersions(versions.keys());
  const earlier = ordered
    .slice(0, ordered.indexOf(file.version) + 1)
    .reverse()
    .map((version) => releases.get(versions.get(version) ?? '') ?? [])
    .filter((files) => files.length > 0);
  // A release may have been yanked for the very thing that is looked for.
  const unyanked = earlier
    .map((files) => files.filter((one) => one.yanked === undefined))
    .filter((files) => files.length > 0);
  return unyanked.length > 0 ? unyanked : earlier;
}

/** The shortest hold under which the file is young, since that is the one that first asks for it. */
export function holdFor(file: ListedFile, everyView: readonly Rules[], now: number): number {
  const holds = everyView.flatMap(({ inspect }) => inspect?.hold ?? []).sort((a, b) => a - b);
  return holds.find((hold) => isYoung(file, hold, now)) ?? holds[0] ?? DEFAULT_HOLD;
}

/**
 * The nearest comparable file of each release that has one, best first. A project's first wheel is
 * compared with an sdist, and its first sdist with a wheel, since they hold the same modules.
 */
export function predecessorsOf(
  file: ListedFile,
  releases: readonly (readonly ListedFile[])[],
): ListedFile[] {
  const kinds = new Set(releases.flat().map(({ filename }) => kindOf(filename)));
  const kind = [kindOf(file.filename), 'wheel', 'sdist'].find((one) => kinds.has(one));
  return releases.flatMap((files) =>
    files
      .filter(({ filename }) => kindOf(filename) === kind)
      .map((other) => ({ other, likeness: likenessOf(file, other) }))
      .sort((a, b) => b.likeness - a.likeness || (a.other.filename < b.other.filename ? 1 : -1))
      .slice(0, 1)
      .map(({ other }) => other),
  );
}

/** For a file that was compared with nothing. `nearest` is what it should have been compared with. */
export function whyNoPredecessor(
  { files }: Project,
  file: ListedFile,
  nearest: ListedFile | undefined,
): string {
  if (nearest) return `${nearest.version} could not be fetched to compare it with`;
  const [first] = sortVersions(new Set(files.flatMap(({ version }) => version ?? [])));
  return first === file.version
    ? 'there is no earlier release to compare it with'
    : 'no earlier release is old enough, and fit, to compare it with';
}

/** Installers build an sdist, and so run its code, when its release has no wheel. */
export function lostWheelFindings(
  file: ListedFile,
  [last = []]: readonly (readonly ListedFile[])[],
): Finding[] {
  const wheel = last.find(({ filename }) => isWheel(filename));
  if (!wheel || kindOf(file.filename) !== 'sdist' || releaseKeyOf(wheel) === releaseKeyOf(file)) {
    return [];
  }
  const summary = `has no wheel, so installing it runs its build; ${wheel.version} had wheels`;
  return [{ signal: 'build-code', summary, untilWheel: true }];
}

function kindOf(filename: string): string {
  if (isWheel(filename)) return 'wheel';
  return SDIST.test(filename) ? 'sdist' : filename.slice(filename.lastIndexOf('.'));
}

/** Each thing in common outweighs all of those after it. */
function likenessOf(file: ListedFile, other: ListedFile): number {
  const traits = traitsOf(other);
  return traitsOf(file).reduce((sum, trait, index) => 2 * sum + Number(trait === traits[index]), 0);
}

function traitsOf({ filename, source, version }: ListedFile): (string | undefined)[] {
  const local = version?.split('+')[1];
  if (!isWheel(filename)) return [source, local, SDIST.exec(filename)?.[0]];
  const [python, abi, platform] = wheelTags(filename);
  const { system, machine } = platformOf(platform);
  // A pure wheel has no native code, so against it any native wheel's would seem new.
  const isPure = String(system === 'any');
  return [isPure, system, machine, source, local, variantLabel(filename), abi, python, platform];
}

/** Without the version of the system, which moves from one release to the next. */
export function platformOf(tag: string): { system: string; machine: string } {
  const [, system = tag, machine = ''] = /^([a-z]+)[\d_]*([^.]*)/i.exec(tag) ?? [];
  return { system, machine };
}
