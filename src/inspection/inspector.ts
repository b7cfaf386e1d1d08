// Runs the learners, once for the fleet, and records what they learn.
import type { FileFactStore } from '../catalog/file-fact-store.ts';
import type { Content } from '../files/content.ts';
import type { FileService } from '../files/file-service.ts';
import type { Log } from '../lib/log.ts';
import type { Metrics } from '../lib/metrics.ts';
import { messageOf } from '../lib/problem.ts';
import { SingleFlight } from '../lib/single-flight.ts';
import { MINUTE } from '../lib/units.ts';
import type { Decision } from '../policy/decision.ts';
import {
  type AnyFact,
  type FactKind,
  type FileFacts,
  factKey,
  isFactAbout,
} from '../policy/file-facts.ts';
import type { ListedFile } from '../policy/listing.ts';
import type { Peers } from '../state/peers.ts';
import type { Learners } from './learner.ts';

/** A holder that dies loses its lease within seconds, so this is only for one that is stuck. */
const PEER_TIMEOUT = 10 * MINUTE;

type FactOf<Kind extends FactKind> = NonNullable<FileFacts[Kind]>;

export interface InspectorDeps {
  readonly fileFacts: FileFactStore;
  readonly peers: Peers;
  readonly metrics: Metrics;
  readonly log: Log;
  readonly current: () => { readonly files: FileService; readonly learners: Learners };
}

export interface LearnOptions<Kind extends FactKind> {
  /** Whether a stored fact will do. If not, it is learnt again. */
  readonly accepts?: (fact: FactOf<Kind>) => boolean;
  /** As in `Subject`. */
  readonly isThorough?: boolean;
  /** Told of each file that is opened for it. */
  readonly onOpened?: (content: Content) => void;
  /** Told the size of each range that is fetched for it. */
  readonly onRange?: (size: number) => void;
}

/** A fact that this process has just learnt and recorded. `decision` is from before that. */
export interface Learnt {
  readonly decision: Decision;
  readonly file: ListedFile;
  readonly kind: FactKind;
  readonly fact: AnyFact;
}

export class Inspector {
  readonly #deps: InspectorDeps;
  readonly #learning = new SingleFlight<AnyFact>();
  readonly #listeners: ((learnt: Learnt) => unknown)[] = [];

  constructor(deps: InspectorDeps) {
    this.#deps = deps;
  }

  /** Only the process that learnt a fact tells its listeners, so the fleet hears of it once. */
  onLearnt(listener: (learnt: Learnt) => unknown): void {
    this.#listeners.push(listener);
  }

  /**
   * The stored fact, or else one that is learnt and stored now. Any decision made afterwards has it.
   * Rejects if the file cannot be had, and then stores nothing.
   */
  async learn<Kind extends FactKind>(
    decision: Decision,
    file: ListedFile,
    kind: Kind,
    options: LearnOptions<Kind> = {},
  ): Promise<FactOf<Kind>> {
    const { fileFacts, peers } = this.#deps;
    const project = decision.project.name;
    const findResult = async (): Promise<FactOf<Kind> | undefined> => {
      const fact = await fileFacts.read(project, file, kind);
      return fact && isFactAbout(fact, file) && (options.accepts?.(fact) ?? true)
        ? fact
        : undefined;
    };
    const known = await findResult();
    if (known) return known;
    const key = `learn ${kind} ${project} ${factKey(file)} ${file.hashes.sha256 ?? ''}`;
    const work = (): Promise<FactOf<Kind>> => this.#learnNow(decision, file, kind, options);
    const learning = this.#learning.run(key, () =>
      peers.withLease(key, { findResult, work, timeout: PEER_TIMEOUT }),
    );
    return learning as Promise<FactOf<Kind>>;
  }

  async #learnNow<Kind extends FactKind>(
    decision: Decision,
    file: ListedFile,
    kind: Kind,
    { isThorough, onOpened, onRange }: LearnOptions<Kind>,
  ): Promise<FactOf<Kind>> {
    const { fileFacts, metrics, current } = this.#deps;
    const { files, learners } = current();
    const project = decision.project.name;
    const stopTimer = metrics.learningSeconds.startTimer({ kind });
    try {
      const fact = await learners[kind]({
        decision,
        file,
        isThorough,
        open: async (other, part) => {
          const content = await files.openUnserved(project, other, part);
          onOpened?.(content);
          return content;
        },
        openByRange: async (other) => {
          const ranged = await files.openByRange(project, other);
          if (!ranged) return undefined;
          const read = (start: number, end: number): Promise<Buffer> => {
            onRange?.(end - start);
            return ranged.read(start, end);
          };
          return { ...ranged, read };
        },
        openStreamed: async (other) => {
          const streamed = await files.openStreamed(project, other);
          if (!streamed) return undefined;
          const readStart = (length: number): Promise<Buffer> => {
            onRange?.(length);
            return streamed.readStart(length);
          };
          return { readStart };
        },
        learn: (other, otherKind) => this.learn(decision, other, otherKind, { onOpened, onRange }),
      });
      await fileFacts.record(project, file, kind, fact);
      stopTimer();
      this.#report({ decision, file, kind, fact });
      return fact;
    } catch (error) {
      metrics.learningFailures.inc({ kind });
      throw error;
    }
  }

  #report(learnt: Learnt): void {
    const { metrics, log } = this.#deps;
    const { decision, file, fact } = learnt;
    const about = { project: decision.project.name, file: file.filename };
    for (const { signal, summary } of 'findings' in fact ? fact.findings : []) {
      metrics.findings.inc({ signal });
      log.warn({ ...about, signal, summary }, 'an inspection has a finding');
    }
    for (const listener of this.#listeners) {
      Promise.resolve(learnt)
        .then(listener)
        .catch((error) => log.warn({ ...about, error: messageOf(error) }, 'cannot report a fact'));
    }
  }
}
