// Puts stored findings into the forms that a reviewer is given. Pure.
import { formatInstant } from '../../lib/units.ts';
import { isVariantsJson } from '../../packaging/filename.ts';
import { versionKey } from '../../packaging/version.ts';
import type { Decision, Verdict } from '../../policy/decision.ts';
import { factOf } from '../../policy/file-facts.ts';
import { findingsOf, type JudgedFinding, releaseKeyOf } from '../../policy/findings.ts';
import { isCovered, openFindings } from '../../policy/flags.ts';
import type { Project } from '../../policy/listing.ts';
import type { Override } from '../../policy/override.ts';
import { versionSpeller } from '../../policy/releases.ts';
import type { Rules } from '../../policy/rules.ts';
import type { FlaggedRelease, InspectedFile, ReleaseReview, ReviewedFinding } from './messages.ts';

const STATES = { block: 'blocked', hold: 'held', warn: 'warned', ignore: 'warned' } as const;

/** A project's decision in one view. The project has its facts, whether or not a rule reads them. */
export interface Reviewed {
  readonly decision: Decision;
  readonly rules: Rules;
  readonly override: Override;
  readonly view: string | undefined;
  readonly now: number;
}

export interface SharedFinding extends ReviewedFinding {
  readonly filenames: string[];
}

/** Those of a release's files that have contents to inspect. */
export function archivesOf({ verdicts }: Decision, version: string): Verdict[] {
  const release = versionKey(version);
  return verdicts.filter(
    ({ file }) => releaseKeyOf(file) === release && !isVariantsJson(file.filename),
  );
}

export function reviewOf(
  reviewed: Reviewed,
  version: string,
  errors: ReadonlyMap<string, string> = new Map(),
): ReleaseReview {
  const { decision, rules, view } = reviewed;
  const { project } = decision;
  const findings = findingsOf(project, rules, version);
  const files = archivesOf(decision, version).map(({ file, verdict, rule, reason }) => {
    const inspection = factOf(project, file, 'inspection');
    const isHeeded = rules.inspect !== undefined && !inspection?.onRequest;
    const changes = inspection?.changes;
    return {
      filename: file.filename,
      verdict,
      rule: rule ?? null,
      reason: reason || null,
      inspectedAt: inspection && formatInstant(inspection.at),
      error: errors.get(file.filename),
      predecessor: inspection?.predecessor,
      uncompared: inspection?.uncompared,
      findings: findings.filter((one) => one.file === file).map((one) => present(one, isHeeded)),
      changes: changes && { ...changes, added: [...changes.added], changed: [...changes.changed] },
    };
  });
  const answer = answerTo(reviewed, versionKey(version));
  return { project: project.name, version: versionSpeller(decision)(version), view, answer, files };
}

/** The project's releases that have open findings. */
export function flaggedIn(reviewed: Reviewed): FlaggedRelease[] {
  const { decision, rules, view, now } = reviewed;
  const { project } = decision;
  const spell = versionSpeller(decision);
  return [...openFindings(project, rules, now)].flatMap(([release, findings]) =>
    findings.slice(0, 1).map(({ file, action, until, summary }) => ({
      project: project.name,
      version: file.version === undefined ? null : spell(file.version),
      view,
      state: STATES[action],
      until: until === undefined ? undefined : formatInstant(until),
      foundAt: formatInstant(Math.min(...findings.map((one) => foundAt(project, one)))),
      answer: answerTo(reviewed, release),
      signals: [...new Set(findings.map(({ signal }) => signal))],
      summary,
    })),
  );
}

/** Each finding once, with the files that have it. */
export function sharedFindings(files: readonly InspectedFile[]): SharedFinding[] {
  const shared = new Map<string, SharedFinding>();
  for (const { filename, findings } of files) {
    for (const finding of findings) {
      // Two files may have the same hook with different lines in it.
      const key = JSON.stringify([finding.summary, finding.action, finding.lines]);
      if (!shared.get(key)?.filenames.push(filename)) {
        shared.set(key, { ...finding, filenames: [filename] });
      }
    }
  }
  return [...shared.values()];
}

function present(finding: JudgedFinding, isHeeded: boolean): ReviewedFinding {
  const { signal, summary, action, until, member, lines } = finding;
  return {
    signal,
    summary,
    action: isHeeded ? action : undefined,
    until: until === undefined ? undefined : formatInstant(until),
    member,
    lines: lines && [...lines],
  };
}

function answerTo({ decision, override, now }: Reviewed, release: string): ReleaseReview['answer'] {
  return (['block', 'allow'] as const).find((list) =>
    isCovered(decision.project, release, override[list], now),
  );
}

function foundAt(project: Project, { file }: JudgedFinding): number {
  return factOf(project, file, 'inspection')?.at ?? file.existsSince;
}
