// The wheel that an installer would take from a project's page. Pure.
import { isExact, namesPrerelease } from '../dependencies/choose-release.ts';
import { groupBy } from '../lib/group-by.ts';
import { isSdist, isWheel, variantLabel, wheelTags } from '../packaging/filename.ts';
import {
  type Candidate,
  type Clause,
  candidateOf,
  parseSpecifier,
  specifierOf,
} from '../packaging/specifier.ts';
import { installableBy, type Target } from '../packaging/targets.ts';
import { compareVersions, isPrerelease, type Version } from '../packaging/version.ts';
import type { Decision, Verdict } from '../policy/decision.ts';
import type { ListedFile } from '../policy/listing.ts';
import type { Installer } from './installer.ts';

interface Release extends Candidate {
  readonly parsed: Version;
  readonly verdicts: readonly Verdict[];
}

/** `none`: it would go on to an older release. `unknown`: it would build an sdist, or we cannot tell. */
type Choice = ListedFile | 'none' | 'unknown';

const releasesByDecision = new WeakMap<Decision, readonly Release[]>();

/** Undefined if it would take an sdist or nothing, or if it tells too little for us to know. */
export function chooseWheel(
  decision: Decision,
  clauses: readonly Clause[],
  installer: Installer,
  target: Target | undefined,
): ListedFile | undefined {
  const isShown = target ? installableBy(target) : () => true;
  const offered = isExact(clauses) ? ['served', 'yanked'] : ['served'];
  for (const { verdicts } of inOrderOfPreference(newestFirst(decision), clauses)) {
    for (const wanted of offered) {
      const files = verdicts.filter(({ verdict }) => verdict === wanted).map(({ file }) => file);
      const choice = chooseAmong(files.filter(isShown), installer);
      if (choice !== 'none') return choice === 'unknown' ? undefined : choice;
    }
  }
  return undefined;
}

/** PEP 440: a pre-release is taken only if a clause names one, or nothing else will do. */
function inOrderOfPreference(releases: readonly Release[], clauses: readonly Clause[]): Release[] {
  const matching = releases.filter(specifierOf(clauses));
  if (namesPrerelease(clauses)) return matching;
  return matching.sort((a, b) => Number(isPrerelease(a.parsed)) - Number(isPrerelease(b.parsed)));
}

function chooseAmong(files: readonly ListedFile[], { environment, rank }: Installer): Choice {
  const python = environment.python_full_version;
  if (!python && files.some(({ requiresPython }) => requiresPython)) return 'unknown';
  const admitted = new Set(
    [...new Set(files.map(({ requiresPython }) => requiresPython))].filter((text) =>
      admits(text, python),
    ),
  );
  const usable = files.filter(({ requiresPython }) => admitted.has(requiresPython));
  const wheels = usable.filter(({ filename }) => isWheel(filename));
  // Which variant fits depends on the hardware (PEP 825).
  if (wheels.some(({ filename }) => variantLabel(filename) !== undefined)) return 'unknown';
  const [only] = wheels;
  if (!rank && only) return wheels.length === 1 && isUniversal(only.filename) ? only : 'unknown';
  const [best] = wheels
    .flatMap((file) => {
      const place = rank?.(file.filename);
      return place === undefined ? [] : { file, place };
    })
    .sort((a, b) => a.place - b.place || buildOf(b.file) - buildOf(a.file));
  if (best) return best.file;
  return usable.some(({ filename }) => isSdist(filename)) ? 'unknown' : 'none';
}

/** Installers ignore a `requires-python` that they cannot read, and their own pre-release tag. */
function admits(requiresPython: string | undefined, python = ''): boolean {
  const specifier = requiresPython === undefined ? undefined : parseSpecifier(requiresPython);
  return !specifier || specifier(candidateOf(python.replace(/[^\d.].*/, '')));
}

/** Whether any Python 3 can install it. */
function isUniversal(filename: string): boolean {
  const [pythons, abi, platform] = wheelTags(filename);
  return pythons.split('.').includes('py3') && abi === 'none' && platform === 'any';
}

function buildOf({ filename }: ListedFile): number {
  const parts = filename.split('-');
  return parts.length === 6 ? Number.parseInt(parts[2] ?? '', 10) : -1;
}

function newestFirst(decision: Decision): readonly Release[] {
  const known = releasesByDecision.get(decision);
  if (known) return known;
  const releases = [...groupBy(decision.verdicts, ({ file }) => file.version ?? '')]
    .flatMap(([text, verdicts]) => {
      const { parsed } = candidateOf(text);
      return parsed ? { text, parsed, verdicts } : [];
    })
    .sort((a, b) => compareVersions(b.parsed, a.parsed));
  releasesByDecision.set(decision, releases);
  return releases;
}
