// Inspects one file: gets its verified bytes, and all or enough of its predecessor's, and
// compares them.
import type { Content } from '../files/content.ts';
import type { CacheNamespace } from '../lib/memory-cache.ts';
import { isProblem } from '../lib/problem.ts';
import { MINUTE } from '../lib/units.ts';
import { isWheel } from '../packaging/filename.ts';
import type { Decision } from '../policy/decision.ts';
import { type Finding, factKey } from '../policy/file-facts.ts';
import { isInspected } from '../policy/findings.ts';
import type { ListedFile, Project } from '../policy/listing.ts';
import { ignoresPublisher, type Rules } from '../policy/rules.ts';
import type { Compared, Comparer } from './comparer.ts';
import { type Excerpts, MIN_EXCERPTED_SIZE } from './excerpts.ts';
import type { Learner, Subject } from './learner.ts';
import {
  earlierReleases,
  lostWheelFindings,
  predecessorsOf,
  whyNoPredecessor,
} from './predecessor.ts';
import { publisherBaseline } from './publisher-baselines.ts';
import type { Archive } from './signals/compare-archives.ts';
import { publisherFindings } from './signals/publisher.ts';

const MAX_PREDECESSORS_TRIED = 3;
/** A predecessor that has failed for this long is not in an outage, but cannot be had. */
const OUTAGE_PATIENCE = 15 * MINUTE;

const UNKNOWN_PUBLISHER: Finding = {
  signal: 'publisher',
  summary: "its publisher cannot be compared with the last release's: an attestation cannot be had",
};

export interface InspectionLearnerDeps {
  readonly comparer: Pick<Comparer, 'compare'>;
  readonly excerpts: Pick<Excerpts, 'fetch'>;
  readonly everyView: readonly Rules[];
  /** Under the plain index, so that the result does not depend on which view asked first. */
  readonly decide: (project: Project) => Decision;
  readonly offline: boolean;
  /** When each file or attestation that is failing began to. */
  readonly failingSince: CacheNamespace<{ readonly since: number }>;
}

interface Opened {
  readonly file: ListedFile;
  readonly archive: Archive;
  readonly content: { close(): void };
  readonly isExcerpt?: boolean;
}

interface Whole extends Opened {
  readonly content: Content;
}

export function inspectionLearner(deps: InspectionLearnerDeps): Learner<'inspection'> {
  return async (subject) => {
    const { file, decision } = subject;
    const { project } = decision;
    const now = Date.now();
    const plain = deps.decide(project);
    const releases = earlierReleases(plain, file, deps.everyView, now);
    const candidates = predecessorsOf(file, releases).slice(0, MAX_PREDECESSORS_TRIED);
    const [nearest] = candidates;

    const opened: Promise<Opened | undefined>[] = [];
    const closeLater = <T extends Opened | undefined>(opening: Promise<T>): Promise<T> => {
      opened.push(opening);
      return opening;
    };
    const content = subject.open(file, 'file');
    const openCheaply = async (other: ListedFile): Promise<Opened> =>
      (await openExcerpt(subject, other, content, deps)) ?? openWhole(subject, other);
    try {
      const [own, first] = await Promise.all([
        closeLater(whenWhole(file, content)),
        closeLater(openFirst(candidates, openCheaply, deps)),
      ]);
      const skipsPublisher = ignoresPublisher(deps.everyView);
      const last = [...candidates, ...(releases[0] ?? [])].slice(0, 1);
      const baselines = [[last], publisherBaseline(plain, file, deps.everyView, now)];
      const comparing = publisherFindings(subject, skipsPublisher ? [] : baselines);
      const ofPublisher = await unlessGone(`publisher ${factKey(file)}`, comparing, deps);
      const compareWith = (other: Opened | undefined): Promise<Compared> => {
        const whyNone = other ? undefined : whyNoPredecessor(project, file, nearest);
        return deps.comparer.compare(own.archive, other?.archive, whyNone);
      };
      let before = first;
      let compared = await unlessInDoubt(compareWith(before), before);
      if (!compared) {
        before = await closeLater(
          openFirst(candidates, (other) => openWhole(subject, other), deps),
        );
        compared = await compareWith(before);
      }
      const missedNearest = before?.file !== nearest && compared.findings.length > 0;
      const isWanted = deps.everyView.some((rules) => isInspected(project, file, rules, now));
      return {
        sha256: own.content.sha256,
        at: Date.now(),
        predecessor: before && { filename: before.file.filename, version: versionOf(before.file) },
        findings: [
          ...compared.findings,
          ...lostWheelFindings(file, releases),
          ...(ofPublisher ?? [UNKNOWN_PUBLISHER]),
        ],
        changes: compared.changes,
        provisional: compared.failed || missedNearest || !ofPublisher || undefined,
        skipsPublisher: skipsPublisher || undefined,
        onRequest: !isWanted || undefined,
      };
    } finally {
      for (const one of opened) one.then((it) => it?.content.close()).catch(() => {});
    }
  };
}

function openWhole(subject: Subject, file: ListedFile): Promise<Whole> {
  return whenWhole(file, subject.open(file, 'file'));
}

async function whenWhole(file: ListedFile, opening: Promise<Content>): Promise<Whole> {
  const content = await opening;
  try {
    await content.whole();
    const from = content.bytes ?? content.fd;
    if (from === undefined)
      throw new Error(`${file.filename} is neither in memory nor on the disk`);
    return { file, archive: archiveOf(file, from), content };
  } catch (error) {
    content.close();
    throw error;
  }
}

/** Undefined if the whole file is to be opened, which is also what tells an outage from a loss. */
async function openExcerpt(
  subject: Subject,
  file: ListedFile,
  successor: Promise<Content>,
  { excerpts, offline }: InspectionLearnerDeps,
): Promise<Opened | undefined> {
  if (offline || !isWheel(file.filename)) return undefined;
  try {
    // An HTML page gives no sizes, but one release is about as large as the next.
    if ((file.size ?? (await successor).size ?? 0) < MIN_EXCERPTED_SIZE) return undefined;
    const ranged = await subject.openByRange(file);
    const content = ranged && (await excerpts.fetch(ranged));
    if (!content) return undefined;
    const { size, pieces } = content;
    return { file, archive: archiveOf(file, { size, pieces }), content, isExcerpt: true };
  } catch (error) {
    if (isProblem(error)) return undefined;
    throw error;
  }
}

/** Undefined if an excerpt fell short, or led to a finding, which damage to it could have caused. */
async function unlessInDoubt(
  comparing: Promise<Compared>,
  before: Opened | undefined,
): Promise<Compared | undefined> {
  if (!before?.isExcerpt) return comparing;
  try {
    const compared = await comparing;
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

function archiveOf(file: ListedFile, from: Archive['from']): Archive {
  return { filename: file.filename, version: versionOf(file), from };
}

function versionOf({ version, filename }: ListedFile): string {
  return version ?? filename;
}
