// Withholds young files, and those of a security fix for a shorter time.
import { formatDuration, formatInstant } from '../../lib/units.ts';
import { namesOtherProject } from '../../packaging/filename.ts';
import { type Advisory, fixFinder, publicKey } from '../advisory.ts';
import { firstTimeOf } from '../first-file.ts';
import type { ListedFile, Project } from '../listing.ts';
import { cooldownOf, cooldownOfFixes } from '../rules.ts';
import type { PrepareCheck } from './check.ts';

export const prepareCooldownCheck: PrepareCheck = (project, { rules, advisories }, now) => {
  const usual = cooldownOf(rules, project.name);
  if (usual === 0) return undefined;
  const forFixes = cooldownOfFixes(rules, project.name);
  const fixedBy = forFixes < usual ? fixesAmong(project, advisories, usual) : undefined;
  return {
    causeOf(file) {
      if (file.predatesUs || file.existsSince + usual <= now) return undefined;
      const fixed = fixedBy?.(file);
      const cooldown = fixed ? forFixes : usual;
      const until = file.existsSince + cooldown;
      if (cooldown === 0 || until <= now) return undefined;
      const why = fixed ? `, as the fix for ${fixed.id}` : '';
      const reason = `in a ${formatDuration(cooldown)} cooldown until ${formatInstant(until)}${why}`;
      return { verdict: 'withheld', rule: 'cooldown', reason, until };
    },
  };
};

/**
 * Finds the advisory that a file fixes. A file that joins its release after `window` is no part of
 * the fix, or any release that once fixed something would be a short cut for a hijacker.
 */
function fixesAmong(
  { name, files }: Project,
  advisories: readonly Advisory[],
  window: number,
): (file: ListedFile) => Advisory | undefined {
  const advisoryFixedIn = fixFinder(advisories);
  let starts: ReadonlyMap<string, number> | undefined;
  return (file) => {
    const { filename, version, ignoreAdvisories, existsSince } = file;
    if (!version || ignoreAdvisories) return undefined;
    const advisory = advisoryFixedIn(version);
    if (!advisory || namesOtherProject(filename, name)) return undefined;
    starts ??= startOfEachRelease(files);
    return existsSince < (starts.get(publicKey(version)) ?? 0) + window ? advisory : undefined;
  };
}

/** By `publicKey`, since a local build earns what its public version does. */
function startOfEachRelease(files: readonly ListedFile[]): Map<string, number> {
  const starts = new Map<string, number>();
  for (const file of files) {
    if (file.version === undefined) continue;
    const key = publicKey(file.version);
    starts.set(key, Math.min(starts.get(key) ?? Infinity, firstTimeOf(file) ?? 0));
  }
  return starts;
}
