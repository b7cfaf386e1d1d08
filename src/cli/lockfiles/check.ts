import { isWheel } from '../../packaging/filename.ts';
import { candidateOf, parseSpecifier, specifierFor } from '../../packaging/specifier.ts';
import { isPrerelease, parseVersion, sortVersions, versionKey } from '../../packaging/version.ts';
import { explainCause } from '../../policy/decide.ts';
import type { ExplainedFile, Explanation } from '../../policy/explain.ts';
import type { LockedFile, LockedRequirement } from './lock.ts';

export interface Finding {
  /** An error means that the pin would fail to install. */
  readonly severity: 'error' | 'warning';
  readonly problem:
    | 'withheld'
    | 'yanked'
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
  readonly findings: readonly Finding[];
  /** The files that an installer could take for the pin. */
  readonly usable: readonly ExplainedFile[];
}

/** What would happen to a pin at an index that explains its project so. */
export function checkPin(pin: LockedRequirement, explanation: Explanation): CheckResult {
  const { status, refusal } = explanation;
  if (refusal)
    return {
      findings: [{ severity: 'error', problem: 'withheld', reason: explainCause(refusal) }],
      usable: [],
    };

  const matches = parseSpecifier(specifierFor(pin.version));
  const release = explanation.files.filter(
    ({ version }) => version !== null && matches?.(candidateOf(version)),
  );
  const locked = release.filter(
    (file) => pin.files.length === 0 || pin.files.some((entry) => agreement(entry, file) !== 'no'),
  );
  const usable = locked.filter(({ verdict }) => verdict !== 'withheld');
  const found =
    release.length === 0
      ? [absence(explanation)]
      : [...lockFindings(pin, release, locked), ...policyFindings(pin, locked, usable)];
  const nearest = found.length > 0 ? nearestServed(pin.version, explanation.files) : undefined;
  const findings = found.map((finding) =>
    finding.problem === 'unverified' ? finding : { ...finding, nearest },
  );
  if (status?.status === 'archived' || status?.status === 'deprecated') {
    findings.push({
      severity: 'warning',
      problem: status.status,
      reason: status.reason ?? `the project is ${status.status}`,
    });
  }
  return { findings, usable };
}

/** `unknown` when the index has no hash of the kind that the lock has. */
function agreement(
  { filename, hashes }: LockedFile,
  file: ExplainedFile,
): 'yes' | 'no' | 'unknown' {
  if (filename !== undefined && filename !== file.filename) return 'no';
  const comparable = hashes.filter(({ algorithm }) => file.hashes[algorithm] !== undefined);
  if (comparable.length === 0) return hashes.length === 0 ? 'yes' : 'unknown';
  return comparable.every(({ algorithm, digest }) => file.hashes[algorithm] === digest)
    ? 'yes'
    : 'no';
}

function absence({ withheldUpstream = [] }: Explanation): Finding {
  const upstream = withheldUpstream.map(explainCause).join('; ');
  return {
    severity: 'error',
    problem: 'missing',
    reason: `no file of this version is listed${upstream && `; the source withholds some (${upstream})`}`,
  };
}

function lockFindings(
  pin: LockedRequirement,
  release: readonly ExplainedFile[],
  locked: readonly ExplainedFile[],
): Finding[] {
  const unmatched = pin.files.filter((entry) =>
    release.every((file) => agreement(entry, file) === 'no'),
  );
  const changed = unmatched.filter(({ filename }) =>
    release.some((file) => file.filename === filename),
  );
  const gone = unmatched.filter(
    (entry) => entry.filename !== undefined && !changed.includes(entry),
  );
  const unnamed = unmatched.filter(({ filename }) => filename === undefined);
  const unverified = locked.filter(
    (file) => pin.files.length > 0 && !pin.files.some((entry) => agreement(entry, file) === 'yes'),
  );
  const findings: (Finding | false)[] = [
    changed.length > 0 && {
      severity: 'error',
      problem: 'hash-mismatch',
      reason: `the index has another hash for ${namesOf(changed)}`,
    },
    gone.length > 0 && {
      severity: severityOfLosing(pin, gone, locked),
      problem: 'missing',
      reason: `the index does not list ${namesOf(gone)}`,
    },
    unnamed.length > 0 && {
      severity: locked.length === 0 ? 'error' : 'warning',
      problem: 'hash-mismatch',
      reason: `${unnamed.length} of its ${pin.files.length} hashes match no file on the index`,
    },
    unverified.length > 0 && {
      severity: 'warning',
      problem: 'unverified',
      reason: `the index has no hash to compare for ${namesOf(unverified)}`,
    },
  ];
  return findings.filter((finding) => finding !== false);
}

function policyFindings(
  pin: LockedRequirement,
  locked: readonly ExplainedFile[],
  usable: readonly ExplainedFile[],
): Finding[] {
  const withheld = locked.filter(({ verdict }) => verdict === 'withheld');
  const yanked = usable.filter(({ verdict }) => verdict === 'yanked');
  const reasonOf = (files: readonly ExplainedFile[]): string => {
    const last = files.toSorted((a, b) => (a.until ?? '').localeCompare(b.until ?? '')).at(-1);
    const cause = explainCause({
      rule: last?.rule ?? undefined,
      reason: last?.reason ?? undefined,
    });
    return files.length < locked.length ? `${cause} (${namesOf(files)})` : cause;
  };
  const findings: (Finding | false)[] = [
    withheld.length > 0 && {
      severity: severityOfLosing(pin, withheld, usable),
      problem: 'withheld',
      reason: reasonOf(withheld),
    },
    yanked.length > 0 && { severity: 'warning', problem: 'yanked', reason: reasonOf(yanked) },
  ];
  return findings.filter((finding) => finding !== false);
}

// pip falls back on the files that remain. A lock that names its wheels asks for exactly those.
function severityOfLosing(
  pin: LockedRequirement,
  lost: readonly { filename?: string }[],
  remaining: readonly unknown[],
): Finding['severity'] {
  const named = pin.files.some(({ filename }) => filename !== undefined);
  return remaining.length === 0 || (named && lost.some(({ filename }) => isWheel(filename ?? '')))
    ? 'error'
    : 'warning';
}

function namesOf(files: readonly { filename?: string }[]): string {
  return files.length === 1
    ? (files[0]?.filename ?? '')
    : `${files[0]?.filename} and ${files.length - 1} more`;
}

/** The served version with the fewest releases between it and `wanted`; on a tie, the newer. */
export function nearestServed(wanted: string, files: readonly ExplainedFile[]): string | undefined {
  const isFinal = (text: string): boolean => {
    const parsed = parseVersion(text);
    return parsed !== undefined && !isPrerelease(parsed);
  };
  const served = new Set(
    files.filter(({ verdict }) => verdict === 'served').map(({ version }) => version),
  );
  const others = files
    .flatMap(({ version }) => version ?? [])
    .filter((version) => versionKey(version) !== versionKey(wanted));
  const finals = others.filter(isFinal);
  const order = sortVersions(
    new Set([...(finals.some((version) => served.has(version)) ? finals : others), wanted]),
  );
  const at = order.indexOf(wanted);
  for (let distance = 1; distance < order.length; distance++) {
    const found = [order[at + distance], order[at - distance]].find(
      (version) => version !== undefined && served.has(version),
    );
    if (found) return found;
  }
  return undefined;
}
