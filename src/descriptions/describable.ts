// Which releases may be opened for a description, and what to say about the others. Pure.
import { malwareFinder } from '../policy/allows.ts';
import { type Decision, isWithheld, type Rule, type Verdict } from '../policy/decision.ts';
import { HOSTED } from '../policy/listing.ts';
import { stateOfRelease } from './release-states.ts';

/** They cast no doubt on a file's contents, and `decide` tries every rule that does before them. */
const HARMLESS_RULES = new Set<Rule | undefined>(['cooldown', 'project-age', 'license', 'sdist']);

/**
 * A source's file that only waits is left closed: the wait is there because nobody has vetted it
 * yet, and its README and links would appear under the company's own address.
 */
export function isDescribable(verdict: Verdict): boolean {
  return (
    !isWithheld(verdict) || (verdict.file.source === HOSTED && HARMLESS_RULES.has(verdict.rule))
  );
}

/** Undefined if the release may be described. */
export function whyNotDescribed(
  decision: Decision,
  release: readonly Verdict[],
): string | undefined {
  if (decision.refusal) return 'the whole project is withheld, so its files are not opened';
  if (release.length === 0) return 'no files are listed';
  if (release.flatMap(malwareFinder(decision)).length > 0) {
    return 'this version is reported as malware, so nothing from its files is shown';
  }
  if (release.some(isDescribable)) return undefined;
  return stateOfRelease(release) === 'waiting'
    ? 'this version has not been vetted, so its files are not opened until its wait ends'
    : 'this version is withheld, so its files are not opened';
}
