// Sums a release's verdicts up in one word, and filters a project's releases.
import { candidateOf, parseSpecifier } from '../packaging/specifier.ts';
import { sortVersions, versionKey } from '../packaging/version.ts';
import type { Verdict } from '../policy/decision.ts';
import type { Releases } from '../policy/releases.ts';
import { isWait } from '../policy/wait.ts';

/** Best first. `waiting` is in a cooldown or a hold, and so will be served without anyone's help. */
export const RELEASE_STATES = ['served', 'yanked', 'waiting', 'withheld'] as const;
export type ReleaseState = (typeof RELEASE_STATES)[number];

export function stateOfFile(cause: Omit<Verdict, 'file'>): ReleaseState {
  return isWait(cause) ? 'waiting' : cause.verdict;
}

/** That of its best file. */
export function stateOfRelease(verdicts: readonly Verdict[]): ReleaseState {
  const states = new Set(verdicts.map(stateOfFile));
  return RELEASE_STATES.find((state) => states.has(state)) ?? 'withheld';
}

/** When its first file was uploaded, if its source says. */
export function uploadTimeOf(verdicts: readonly Verdict[]): string | undefined {
  return verdicts.flatMap(({ file }) => file.uploadTime ?? []).sort()[0];
}

/** The versions that have files, newest first. */
export function listedVersions(releases: Releases): string[] {
  return sortVersions(releases.keys())
    .filter((version) => releases.get(version)?.length)
    .reverse();
}

/** The version as the project spells it, if it has files. */
export function findVersion(releases: Releases, wanted: string): string | undefined {
  if (releases.get(wanted)?.length) return wanted;
  const key = versionKey(wanted);
  return [...releases].find(([version, { length }]) => length && versionKey(version) === key)?.[0];
}

/** A specifier such as `>=2,<3` or `1.4.*`, or else any part of a version. Undefined if invalid. */
export function versionFilter(text: string): ((version: string) => boolean) | undefined {
  const wanted = text.trim().toLowerCase();
  if (!/[<>=~*,]/.test(wanted)) return (version) => version.toLowerCase().includes(wanted);
  const specifier = parseSpecifier(wanted);
  return specifier && ((version) => specifier(candidateOf(version)));
}
