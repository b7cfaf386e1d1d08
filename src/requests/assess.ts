// What an `allow` for a request would cover, and what it would and would not lift. Pure.

import { stateOfFile } from '../descriptions/release-states.ts';
import { candidateOf, parseClauses, specifierFor } from '../packaging/specifier.ts';
import { sortVersions } from '../packaging/version.ts';
import { describeUnlifted, riskFinder, withholdingsOf } from '../policy/allow-warnings.ts';
import { malwareFinder } from '../policy/allows.ts';
import { type Decision, isWithheld, type Verdict } from '../policy/decision.ts';
import { compileEntry, type Override } from '../policy/override.ts';
import { releasesOf } from '../policy/releases.ts';
import type { Rules } from '../policy/rules.ts';

const MAX_RELEASES = 10;

export interface Assessment {
  /** The `versions` of the entries to write. Empty if there is nothing to allow. */
  readonly allowed: string[];
  /** Why the versions are withheld now. */
  readonly causes: string[];
  /** Each of the causes ends by itself. */
  readonly isWait?: boolean;
  readonly warnings: string[];
  /** The causes that an `allow` does not lift. */
  readonly unlifted: string[];
  /** For each of `allowed`, the ids under which it is reported as malware. */
  readonly malware: ReadonlyMap<string, string[]>;
  /** Where to ask instead, if a central wheelgate withholds it. */
  readonly askAt?: string;
}

export interface Wanted {
  readonly versions: string;
  /** An operator wrote `versions`, so a range is meant as it stands. */
  readonly isLiteral: boolean;
  /** When it was asked for. Epoch milliseconds. */
  readonly at: number;
}

/**
 * `decideUnder` gives the project's decision under an override. An `allow` holds in every view. For a
 * sidecar, `centre` is the project's page on its central wheelgate.
 */
export function assess(
  wanted: Wanted,
  override: Override,
  decideUnder: (override: Override) => Decision,
  everyView: readonly Rules[] = [],
  centre?: string,
): Assessment {
  const before = decideUnder(override);
  const allowed = namesItsVersions(wanted) ? [wanted.versions] : narrowed(wanted, before);
  // With nothing to allow, the warnings are those of the range as it was asked for.
  const tried = allowed.length > 0 ? allowed : [wanted.versions];
  const entries = tried.map((versions) => compileEntry({ versions }, 'allow'));
  const after = decideUnder({ ...override, allow: [...override.allow, ...entries] });
  const asked = covered(before, [wanted.versions]);
  const causes = withholdingsOf(before, asked).map(({ cause }) => cause);
  const remaining = withholdingsOf(after, covered(after, tried));
  const warnings = [
    ...remaining.map((one) => (one.isCentral ? askCentre(centre) : describeUnlifted(one))),
    ...riskFinder(before, everyView)(covered(before, tried)),
  ];
  if (causes.length === 0) {
    warnings.push(asked.length > 0 ? 'Nothing withholds it now' : 'No listed file matches it');
  }
  const withheld = asked.filter(isWithheld);
  const malwareOf = malwareFinder(before);
  return {
    allowed,
    causes,
    isWait: withheld.length > 0 && withheld.every((one) => stateOfFile(one) === 'waiting'),
    warnings: [...new Set(warnings)],
    unlifted: remaining.map(({ cause }) => cause),
    malware: new Map(
      allowed.map((one) => [one, [...new Set(covered(before, [one]).flatMap(malwareOf))]]),
    ),
    askAt: remaining.some(({ isCentral }) => isCentral) ? centre : undefined,
  };
}

function askCentre(page: string | undefined): string {
  const where = page ? `, at ${page}` : '';
  return `The central server withholds it, and this server does not pass requests on. Ask the central server${where}`;
}

/** Whether an `allow` can be written without knowing the project's releases. */
export function namesItsVersions({ versions, isLiteral }: Wanted): boolean {
  const operators = parseClauses(versions)?.map(({ operator }) => operator) ?? [];
  return isLiteral || operators.includes('==') || operators.includes('===');
}

/**
 * An `allow` for a range would also let in releases that nobody has looked at. So a range stands
 * for its newest withheld releases that existed when it was asked for, and never for malware.
 */
function narrowed({ versions, at }: Wanted, decision: Decision): string[] {
  const matching = new Set(covered(decision, [versions]));
  const releases = releasesOf(decision);
  const filesOf = (version: string): Verdict[] =>
    (releases.get(version) ?? []).filter((one) => matching.has(one) && one.file.version);
  const existing = sortVersions(releases.keys()).filter((version) =>
    filesOf(version).some(({ file }) => file.existsSince <= at),
  );
  const malware = malwareFinder(decision);
  const clean = existing.filter((version) => filesOf(version).flatMap(malware).length === 0);
  const withheld = clean.filter((version) => filesOf(version).some(isWithheld));
  return (withheld.length > 0 ? withheld.slice(-MAX_RELEASES) : clean.slice(-1)).map(specifierFor);
}

function covered({ verdicts }: Decision, specifiers: readonly string[]): Verdict[] {
  const entries = specifiers.map((versions) => compileEntry({ versions }, 'allow'));
  return verdicts.filter(({ file: { filename, version } }) =>
    entries.some(({ matches }) =>
      matches(filename, version === undefined ? undefined : candidateOf(version)),
    ),
  );
}
