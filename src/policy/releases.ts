import { isPrerelease, parseVersion, sortVersions, versionKey } from '../packaging/version.ts';
import type { Decision, Verdict } from './decide.ts';

/** Version -> the verdicts on its files, withheld ones included. */
export type Releases = ReadonlyMap<string, readonly Verdict[]>;

/** Gives a function that spells a file's version as the project's `versions` list does. */
export function versionSpeller({ project }: Decision): (version: string) => string {
  const spellings = new Map(project.versions?.map((text) => [text, text]));
  let byKey: Map<string, string> | undefined;
  return (version) => {
    let spelling = spellings.get(version);
    if (spelling === undefined) {
      byKey ??= new Map(project.versions?.map((text) => [versionKey(text), text]));
      const key = versionKey(version);
      spelling = byKey.get(key) ?? parseVersion(version)?.text ?? version;
      byKey.set(key, spelling);
      spellings.set(version, spelling);
    }
    return spelling;
  };
}

export function releasesOf(decision: Decision): Releases {
  const spell = versionSpeller(decision);
  const releases = new Map<string, Verdict[]>(
    decision.project.versions?.map((version) => [version, []]),
  );
  for (const verdict of decision.verdicts) {
    const version = spell(verdict.file.version ?? 'unknown');
    if (!releases.get(version)?.push(verdict)) releases.set(version, [verdict]);
  }
  return releases;
}

/** As PyPI chooses: the newest final release that is not yanked, or the nearest thing to one. */
export function latestOf(releases: Releases): string | undefined {
  const has = (version: string, wanted: Verdict['verdict']): boolean =>
    releases.get(version)?.some(({ verdict }) => verdict === wanted) ?? false;
  const isFinal = (version: string): boolean => {
    const parsed = parseVersion(version);
    return parsed !== undefined && !isPrerelease(parsed);
  };
  const versions = sortVersions(releases.keys());
  return (
    versions.findLast((version) => has(version, 'served') && isFinal(version)) ??
    versions.findLast((version) => has(version, 'served')) ??
    versions.findLast((version) => has(version, 'yanked'))
  );
}
