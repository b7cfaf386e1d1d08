// Decides whether a locked requirement would install, from the server's explanation of its project.

import { isVariantsJson, isWheel } from '../../packaging/filename.ts';
import { candidateOf, parseSpecifier, specifierFor } from '../../packaging/specifier.ts';
import { explainCause } from '../../policy/decide.ts';
import { erasuresOfRelease } from '../../policy/erased.ts';
import { type ExplainedFile, type Explanation, REPLACED } from '../../policy/explain.ts';
import { causeOfFile } from '../../policy/explained-cause.ts';
import { nearestServed } from '../../policy/nearest.ts';
import type { LockedFile, LockedRequirement } from './lock.ts';

export interface Finding {
  /** An error means that the requirement would fail to install. */
  readonly severity: 'error' | 'warning';
  readonly problem:
    | 'withheld'
    | 'yanked'
    | 'flagged'
    | 'missing'
    | 'hash-mismatch'
    | 'unverified'
    | 'conflict'
    | 'archived'
    | 'deprecated';
  readonly reason: string;
  /** The closest version that is served, where another version would help. */
  readonly nearest?: string;
}

export interface CheckResult {
  /** Those findings which say that the page lacks something. Only a current page proves them. */
  readonly absences: readonly Finding[];
  readonly findings: readonly Finding[];
  /** The files that an installer could take for the requirement. */
  readonly usable: readonly ExplainedFile[];
}

export function checkRequirement(
  requirement: LockedRequirement,
  explanation: Explanation,
): CheckResult {
  const { status, refusal } = explanation;
  if (refusal) return failedCheck('withheld', explainCause(refusal));

  const matches = parseSpecifier(specifierFor(requirement.version));
  const listed = explanation.files.filter(
    ({ version }) => version !== null && matches?.(candidateOf(version)),
  );
  const release = listed.filter(({ filename }) => !isVariantsJson(filename));
  const variantLists = listed.filter(
    ({ filename, verdict }) => isVariantsJson(filename) && verdict !== 'withheld',
  );
  const locked = release.filter(
    (file) =>
      requirement.files.length === 0 ||
      requirement.files.some((entry) => compareFile(entry, file) !== 'mismatch'),
  );
  const usable = locked.filter(({ verdict }) => verdict !== 'withheld');
  const { absent, differing } =
    release.length === 0
      ? { absent: [missingVersion(explanation, requirement.version)], differing: [] }
      : lockFindings(requirement, release, locked);
  const others = [...differing, ...policyFindings(requirement, locked, usable)];
  const nearest =
    absent.length + others.length > 0
      ? nearestServed(requirement.version, explanation.files)
      : undefined;
  const advise = (finding: Finding): Finding =>
    finding.problem === 'unverified' ? finding : { ...finding, nearest };
  const absences = absent.map(advise);
  const findings = [...others.map(advise), ...absences];
  if (status?.status === 'archived' || status?.status === 'deprecated') {
    findings.push({
      severity: 'warning',
      problem: status.status,
      reason: status.reason ?? `the project is ${status.status}`,
    });
  }
  return { findings, absences, usable: usable.length > 0 ? [...usable, ...variantLists] : [] };
}

/** The result for a requirement of which no file can be installed. */
export function failedCheck(problem: Finding['problem'], reason: string): CheckResult {
  const findings: Finding[] = [{ severity: 'error', problem, reason }];
  return { findings, absences: problem === 'missing' ? findings : [], usable: [] };
}

/** `unverified` when the index has no hash of the kind that the lock has. */
function compareFile(
  { filename, hashes }: LockedFile,
  file: ExplainedFile,
): 'match' | 'mismatch' | 'unverified' {
  if (filename !== undefined && filename !== file.filename) return 'mismatch';
  const comparable = hashes.filter(({ algorithm }) => file.hashes[algorithm] !== undefined);
  if (comparable.length === 0) return hashes.length === 0 ? 'match' : 'unverified';
  const agree = comparable.every(({ algorithm, digest }) => file.hashes[algorithm] === digest);
  return agree ? 'match' : 'mismatch';
}

function missingVersion(
  { withheldUpstream = [], erased = [] }: Explanation,
  version: string,
): Finding {
  const erasures = erasuresOfRelease(erased, version).join('; ');
  const upstream = withheldUpstream.map(explainCause).join('; ');
  return {
    severity: 'error',
    problem: 'missing',
    reason:
      erasures ||
      `no file of this version is listed${upstream && `; the source withholds some (${upstream})`}`,
  };
}

/** Where the lock's files and hashes differ from those that the index lists for the release. */
function lockFindings(
  requirement: LockedRequirement,
  release: readonly ExplainedFile[],
  locked: readonly ExplainedFile[],
): { absent: Finding[]; differing: Finding[] } {
  const filenames = new Set(release.map(({ filename }) => filename));
  const unmatched = requirement.files.filter((entry) =>
    release.every((file) => compareFile(entry, file) === 'mismatch'),
  );
  const changed = unmatched.filter(({ filename }) => filename && filenames.has(filename));
  const gone = unmatched.filter(({ filename }) => filename && !filenames.has(filename));
  const unnamed = unmatched.filter(({ filename }) => !filename);
  const unverified = locked.filter(
    (file) =>
      requirement.files.length > 0 &&
      !requirement.files.some((entry) => compareFile(entry, file) === 'match'),
  );
  const absent: (Finding | false)[] = [
    gone.length > 0 && {
      severity: severityOfLosing(requirement, gone, locked),
      problem: 'missing',
      reason: `the index does not list ${namesOf(gone)}`,
    },
    unnamed.length > 0 && {
      severity: locked.length === 0 ? 'error' : 'warning',
      problem: 'hash-mismatch',
      reason: `${unnamed.length} of its ${requirement.files.length} hashes match no file on the index`,
    },
  ];
  const differing: (Finding | false)[] = [
    changed.length > 0 && {
      severity: 'error',
      problem: 'hash-mismatch',
      reason: `the index has another hash for ${namesOf(changed)}`,
    },
    unverified.length > 0 && {
      severity: 'warning',
      problem: 'unverified',
      reason: `the index has no hash to compare for ${namesOf(unverified)}`,
    },
  ];
  return {
    absent: absent.filter((finding) => finding !== false),
    differing: differing.filter((finding) => finding !== false),
  };
}

/** The locked files that are withheld or yanked. */
function policyFindings(
  requirement: LockedRequirement,
  locked: readonly ExplainedFile[],
  usable: readonly ExplainedFile[],
): Finding[] {
  const withheld = locked.filter(({ verdict }) => verdict === 'withheld');
  const yanked = usable.filter(({ verdict }) => verdict === 'yanked');
  const warnings = warningsAbout(usable);
  const reasonOf = (files: readonly ExplainedFile[]): string => {
    // One file speaks for each rule: the one to which it applies the longest.
    const byRule = new Map(
      files
        .toSorted((a, b) => (a.until ?? '').localeCompare(b.until ?? ''))
        .map((file) => [file.rule, file]),
    );
    const cause = [...byRule.values()].map(causeOfFile).join('; ');
    return files.length < locked.length ? `${cause} (${namesOf(files)})` : cause;
  };
  const findings: (Finding | false)[] = [
    withheld.length > 0 && {
      severity: severityOfLosing(requirement, withheld, usable),
      problem: 'withheld',
      reason: reasonOf(withheld),
    },
    yanked.length > 0 && { severity: 'warning', problem: 'yanked', reason: reasonOf(yanked) },
    warnings.length > 0 && { severity: 'warning', problem: 'flagged', reason: warnings.join('; ') },
  ];
  return findings.filter((finding) => finding !== false);
}

/** What the policy only warns of. An `allow` says that someone has read them. */
function warningsAbout(files: readonly ExplainedFile[]): string[] {
  const summaries = files
    .filter(({ rule }) => rule !== 'allow')
    .flatMap(({ findings = [] }) => findings.filter(({ action }) => action === 'warn'))
    .map(({ summary }) => summary);
  const warnings = files.flatMap(({ warning }) => (warning && warning !== REPLACED ? warning : []));
  return [...new Set([...summaries, ...warnings])];
}

// pip falls back on the files that remain. A lock that names its wheels asks for exactly those.
function severityOfLosing(
  requirement: LockedRequirement,
  lost: readonly { filename?: string }[],
  remaining: readonly unknown[],
): Finding['severity'] {
  const named = requirement.files.some(({ filename }) => filename !== undefined);
  const losesNamedWheel = named && lost.some(({ filename }) => isWheel(filename ?? ''));
  return remaining.length === 0 || losesNamedWheel ? 'error' : 'warning';
}

function namesOf(files: readonly { filename?: string }[]): string {
  return files.length === 1
    ? (files[0]?.filename ?? '')
    : `${files[0]?.filename} and ${files.length - 1} more`;
}
