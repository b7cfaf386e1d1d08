// Inspects one file: gets its verified bytes, and all or enough of its predecessor's, and
// compares them.
import type { CacheNamespace } from '../lib/memory-cache.ts';
import { isProblem } from '../lib/problem.ts';
import { MINUTE } from '../lib/units.ts';
import type { Decision } from '../policy/decision.ts';
import { type Finding, factKey, factOf, type Inspection } from '../policy/file-facts.ts';
import { isInspected } from '../policy/findings.ts';
import type { ListedFile, Project } from '../policy/listing.ts';
import { ignoresPublisher, type Rules } from '../policy/rules.ts';
import type { Compared, Comparer } from './comparer.ts';
import type { Learner } from './learner.ts';
import {
  type Opened,
  type OpeningDeps,
  openCheaply,
  openWhole,
  versionOf,
  whenWhole,
} from './opening.ts';
import {
  earlierReleases,
  lostWheelFindings,
  predecessorsOf,
  whyNoPredecessor,
} from './predecessor.ts';
import { publisherBaseline } from './publisher-baselines.ts';
import { publisherFindings } from './signals/publisher.ts';

const MAX_PREDECESSORS_TRIED = 3;
/** A predecessor that has failed for this long is not in an outage, but cannot be had. */
const OUTAGE_PATIENCE = 15 * MINUTE;

const UNKNOWN_PUBLISHER: Finding = {
  signal: 'publisher',
  summary: "its publisher cannot be compared with the last release's: an attestation cannot be had",
};

const UNCOMPARED: Compared = { findings: [], changes: { added: [], changed: [], omitted: 0 } };

export interface InspectionLearnerDeps extends OpeningDeps {
  readonly comparer: OpeningDeps['comparer'] & Pick<Comparer, 'compare'>;
  readonly everyView: readonly Rules[];
  /** Under the plain index, so that the result does not depend on which view asked first. */
  readonly decide: (project: Project) => Decision;
  /** When each file or attestation that is failing began to. */
  readonly failingSince: CacheNamespace<{ readonly since: number }>;
}

export function inspectionLearner(deps: InspectionLearnerDeps): Learner<'inspection'> {
  return async (subject) => {
    const { file, decision } = subject;
    const { project } = decision;
    const now = Date.now();
    const plain = deps.decide(project);
    const releases = earlierReleases(plain, file, deps.everyView, now);
    const candidates = predecessorsOf(file, releases).slice(0, MAX_PREDECESSORS_TRIED);
    const stored = factOf(project, file, 'inspection');

    const opened: Promise<Opened | undefined>[] = [];
    const closeLater = <T extends Opened | undefined>(opening: Promise<T>): Promise<T> => {
      opened.push(opening);
      return opening;
    };
    const content = subject.open(file, 'file');
    const mayPassAlone = !subject.isThorough && !stored?.uncompared;
    const cheaply = (other: ListedFile): Promise<Opened> =>
      openCheaply(subject, other, { content, mayPassAlone }, deps);
    const wholly = (other: ListedFile): Promise<Opened> => openWhole(subject, other);
    try {
      const [own, first] = await Promise.all([
        closeLater(whenWhole(file, content)),
        closeLater(openFirst(candidates, cheaply, deps)),
      ]);
      const skipsPublisher = ignoresPublisher(deps.everyView);
      const last = [...candidates, ...(releases[0] ?? [])].slice(0, 1);
      const baselines = [[last], publisherBaseline(plain, file, deps.everyView, now)];
      const comparing = publisherFindings(subject, skipsPublisher ? [] : baselines);
      const ofPublisher = await unlessGone(`publisher ${factKey(file)}`, comparing, deps);
      const ofPage = [
        ...lostWheelFindings(file, releases),
        ...(ofPublisher ?? [UNKNOWN_PUBLISHER]),
      ];
      const compareWith = (other: Opened | undefined): Promise<Compared> => {
        const whyNone = other ? undefined : whyNoPredecessor(project, file, candidates[0]);
        return deps.comparer.compare(own.archive, other?.archive, whyNone);
      };
      let before = first;
      let compared = await unlessInDoubt(before, compareWith, ofPage);
      if (!compared) {
        before = await closeLater(openFirst(candidates, wholly, deps));
        compared = await compareWith(before);
      }
      const { sha256 } = own.content;
      const earlier = stored?.sha256 === sha256 ? stored : undefined;
      const outcome = outcomeOf(compared, before?.file, candidates[0], earlier);
      const isWanted = deps.everyView.some((rules) => isInspected(project, file, rules, now));
      return {
        sha256,
        at: Date.now(),
        ...outcome,
        findings: [...outcome.findings, ...ofPage],
        provisional: outcome.provisional || !ofPublisher || undefined,
        skipsPublisher: skipsPublisher || undefined,
        onRequest: !isWanted || undefined,
      };
    } finally {
      for (const one of opened) one.then((it) => it?.content?.close()).catch(() => {});
    }
  };
}

/** `earlier` is what was known of the same bytes. */
function outcomeOf(
  compared: Compared,
  before: ListedFile | undefined,
  nearest: ListedFile | undefined,
  earlier: Inspection | undefined,
): Omit<Inspection, 'at'> {
  // A wheel that has passed is not held because its predecessor has gone since.
  if (earlier?.uncompared && (!before || before !== nearest)) {
    return { ...UNCOMPARED, predecessor: earlier.predecessor, uncompared: true };
  }
  const { findings, changes, failed } = compared;
  return {
    predecessor: before && { filename: before.filename, version: versionOf(before) },
    findings,
    changes,
    provisional: failed || (before !== nearest && findings.length > 0),
    uncompared: compared === UNCOMPARED || undefined,
  };
}

/**
 * Undefined if the whole predecessor is needed after all: an excerpt fell short, or led to a finding,
 * which damage to it could have caused; or none of it was opened, and a reviewer will want the changes.
 */
async function unlessInDoubt(
  before: Opened | undefined,
  compareWith: (before: Opened | undefined) => Promise<Compared>,
  ofPage: readonly Finding[],
): Promise<Compared | undefined> {
  if (before && !before.archive) return ofPage.length === 0 ? UNCOMPARED : undefined;
  if (!before?.isExcerpt) return compareWith(before);
  try {
    const compared = await compareWith(before);
    return compared.findings.length === 0 || compared.failed ? compared : undefined;
  } catch (error) {
    if (isProblem(error, 'unavailable')) return undefined;
    throw error;
  }
}

/** Undefined if none can be had. Everything then counts as new, which hides nothing. */
async function openFirst(
  candidates: readonly ListedFile[],
  open: (file: ListedFile) => Promise<Opened>,
  deps: InspectionLearnerDeps,
): Promise<Opened | undefined> {
  for (const candidate of candidates) {
    const opened = await unlessGone(factKey(candidate), open(candidate), deps);
    if (opened) return opened;
  }
  return undefined;
}

/** Undefined if what `getting` is after cannot be had. Rejects while that may be an outage. */
async function unlessGone<T>(
  key: string,
  getting: Promise<T>,
  { offline, failingSince }: InspectionLearnerDeps,
): Promise<T | undefined> {
  try {
    const result = await getting;
    failingSince.delete(key);
    return result;
  } catch (error) {
    if (!isProblem(error)) throw error;
    if (error.kind !== 'unavailable' || offline) return undefined;
    const { since } = failingSince.get(key) ?? { since: Date.now() };
    failingSince.set(key, { since }, key.length);
    if (Date.now() - since < OUTAGE_PATIENCE) throw error;
    return undefined;
  }
}
