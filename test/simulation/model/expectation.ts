// What a read may say about one file. Caches and polls make several answers right at once, so each
// question is whether something surely holds, or may hold, in every state that the promises permit.
import type { Read } from '../reads.ts';
import {
  COOLDOWN,
  COOLDOWN_FIXES,
  centralSourcesOf,
  KEEP_REMOVED,
  keepsRemoved,
  STALE_WHILE_REVALIDATE,
  secondSourcesOf,
  TTL,
} from '../setup.ts';
import { type File, SCREENED, type Side, type SourceName } from '../universe.ts';
import type { Upload } from '../world/source.ts';
import { isDenied, type Model } from './model.ts';
import { type Action, covers, isKnown, type Override } from './overrides.ts';
import { Screening } from './screening.ts';
import { type Answer, isFailure, lists } from './traffic.ts';

/** One of the sources behind a read, and what it has said about the project. */
export interface Supplier {
  readonly side: Side;
  readonly source: SourceName;
  readonly answers: readonly Answer[];
  /** The answers on which the read may be based. */
  readonly usable: readonly Answer[];
}

export class Expectation {
  readonly suppliers: readonly Supplier[];
  readonly screening: Screening;
  readonly #model: Model;
  readonly #read: Read;
  readonly #since: number;
  readonly #overrides: readonly Override[];

  constructor(model: Model, read: Read) {
    const { server, file, startedAt } = read;
    const { setup, overrides, purges } = model;
    const replica = server === 'sidecar' ? 'centre' : server;
    const since = model.decidedSince(read);
    const purgedAt = purges.findLast(
      (purge) => purge.project === file.project && isKnown(purge, replica, since),
    )?.at;
    this.screening = new Screening(model, read, this);
    this.#model = model;
    this.#read = read;
    this.#since = since;
    this.#overrides = overrides.possible(file.project, replica, since);
    const second = server === 'sidecar' ? secondSourcesOf(setup, file.project) : [];
    this.suppliers = [
      ...centralSourcesOf(setup, file.project).map((source) =>
        this.#supplier('central', source, since, purgedAt),
      ),
      ...second.map((source) => this.#supplier('sidecar', source, startedAt)),
    ];
  }

  surely(action: Action, file: File): boolean {
    const always = this.#overrides.every((override) => covers(override, action, file));
    return always && this.#overrideReaches(file);
  }

  maybe(action: Action, file: File): boolean {
    return this.#overrides.some((override) => covers(override, action, file, this.#since));
  }

  maybeListed(file: File): boolean {
    return this.suppliers.some(({ usable }) => usable.some((answer) => lists(answer, file)));
  }

  surelyListed(file: File, suppliers = this.suppliers): boolean {
    return suppliers.some(
      ({ usable }) => usable.length > 0 && usable.every((answer) => lists(answer, file)),
    );
  }

  /** Whether a source has listed the file, and later answered without it. */
  wasRemoved(file: File): boolean {
    return this.suppliers.some(({ answers }) => {
      const first = answers.findIndex((answer) => lists(answer, file));
      return first >= 0 && answers.slice(first).some((answer) => !lists(answer, file));
    });
  }

  /** Whether the file may be served although no source lists it. */
  maybeKept(file: File): boolean {
    const { setup } = this.#model;
    const lastListed = Math.max(...this.#listings(file).map(({ at }) => at));
    if (lastListed < 0) return false;
    if (this.maybe('allow', file)) return true;
    // A sidecar goes by when the centre last listed the file, which can be as late as now.
    const sidecarKeeps = this.#read.server === 'sidecar' && keepsRemoved(setup, 'sidecar');
    const until = sidecarKeeps ? Date.now() : lastListed;
    const wasOld = this.uploads(file).some(({ uploadedAt }) => until - uploadedAt >= KEEP_REMOVED);
    return keepsRemoved(setup, 'centre') && wasOld;
  }

  /** Whether a replica that holds the file must serve it after its removal. */
  surelyKept(file: File): boolean {
    if (this.surely('allow', file)) return true;
    const listedAt = this.suppliers.flatMap(({ answers }) => {
      const removals = answers.filter(
        (answer, index) => lists(answer, file) && !lists(answers[index + 1] ?? answer, file),
      );
      return removals.map(({ at }) => at);
    });
    const wasOld = this.#surelyOlder(file, KEEP_REMOVED, Math.min(...listedAt));
    return keepsRemoved(this.#model.setup, 'centre') && wasOld;
  }

  surelyHiddenByView(file: File): boolean {
    if (!this.#read.inView) return false;
    return isDenied(this.#read) || this.surelyYoung(file);
  }

  inCooldown(file: File): boolean {
    return this.surelyYounger(file, this.#cooldownOf(file));
  }

  surelyYounger(file: File, age: number): boolean {
    const isYoung = ({ uploadedAt }: Upload) => Date.now() - uploadedAt < age;
    return this.isDated(file) && this.uploads(file).every(isYoung);
  }

  /** And surely not allowed. */
  surelyYoung(file: File): boolean {
    return this.inCooldown(file) && !this.maybe('allow', file);
  }

  maybeWithheld(file: File): boolean {
    const { inView, startedAt } = this.#read;
    if (this.maybe('block', file) || isDenied(this.#read)) return true;
    if (this.#awaitsVerdicts(file) || this.screening.maybeWithholds(file)) return true;
    return inView && !this.#surelyOlder(file, this.#cooldownOf(file), startedAt);
  }

  /** Everything that the read's sources have ever offered under the file's name. */
  uploads(file: File): Upload[] {
    const sources = new Set(this.suppliers.map(({ source }) => this.#model.sources[source]));
    return [...sources].flatMap(({ history }) => history.filter((one) => one.file === file));
  }

  /** Whether every source that has had the file gives upload times. */
  isDated(file: File): boolean {
    return this.suppliers.every(({ source }) => {
      const { hashless, history } = this.#model.sources[source];
      return !hashless || history.every((upload) => upload.file !== file);
    });
  }

  #supplier(side: Side, source: SourceName, since: number, purgedAt = 0): Supplier {
    const { traffic } = this.#model;
    const answers = traffic.answers(side, source, this.#read.file.project);
    const failed = traffic.pagesFailed(side, source, since);
    const oldest = failed ? 0 : Math.max(since - TTL - STALE_WHILE_REVALIDATE, purgedAt);
    return { side, source, answers, usable: answers.filter(({ at }) => at >= oldest) };
  }

  /** The centre says nothing about a file that only the sidecar's second source has. */
  #overrideReaches(file: File): boolean {
    const central = this.suppliers.filter(({ side }) => side === 'central');
    const second = this.suppliers.find(({ side }) => side === 'sidecar');
    if (!second?.answers.some((answer) => lists(answer, file))) return true;
    return this.surelyListed(file, central);
  }

  /** A sidecar withholds its second source's files until the centre has said what it blocks. */
  #awaitsVerdicts(file: File): boolean {
    const { traffic } = this.#model;
    const [second] = this.suppliers.filter(({ side }) => side === 'sidecar');
    const central = this.suppliers.filter(({ side }) => side === 'central');
    if (!second || !this.#model.centreFailed(this.#read)) return false;
    const wasExplained = traffic.log.some(
      (one) => one.host === 'centre' && one.path === `/explain/${file.project}` && !isFailure(one),
    );
    return !wasExplained && !this.surelyListed(file, central);
  }

  /** The sidecar has no advisories, so a fix waits there like any other file. */
  #cooldownOf(file: File): number {
    const isFix = file === SCREENED.fix && this.#model.setup.screens !== 'no';
    return isFix && this.#read.server !== 'sidecar' ? COOLDOWN_FIXES : COOLDOWN;
  }

  #listings(file: File): Answer[] {
    return this.suppliers.flatMap(({ answers }) => answers.filter((one) => lists(one, file)));
  }

  #surelyOlder(file: File, age: number, time: number): boolean {
    const isOld = ({ uploadedAt }: Upload) => time - uploadedAt >= age;
    return this.isDated(file) && this.uploads(file).every(isOld);
  }
}
