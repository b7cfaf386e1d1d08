// Follows one install's dependencies, ahead of its client. Each project is visited as soon as it is
// known to be needed, and again when a further requirement may change the choice.
import { isProblem } from '../lib/problem.ts';
import { MINUTE } from '../lib/units.ts';
import { isWheel } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { Decision } from '../policy/decision.ts';
import type { ListedFile } from '../policy/listing.ts';
import { type Cached, isUnconfirmed } from '../sources/cache-status.ts';
import { chooseWheel } from './choose-wheel.ts';
import { clausesOf, type Install, type Wanted } from './install.ts';
import { itemOf } from './ledger.ts';
import { MAX_DEPTH, MAX_UNSIZED_WHEEL, MAX_WHEEL_SIZE } from './limits.ts';
import { Skipped } from './queue.ts';
import { dependenciesAmong } from './requirements.ts';
import type { Errand, Steps } from './steps.ts';

/** A wheelgate's page expires at once, so to revalidate it only makes that server do the same. */
const RELAYED_PAGE_LIFETIME = MINUTE;

export interface WalkDeps {
  readonly steps: Steps;
  readonly allowsWheels: boolean;
  isClosed(): boolean;
  mayRead(project: ProjectName): boolean;
  /** Keeps count of the work that is under way, and of its failures. Never rejects. */
  track(work: Promise<unknown>): Promise<void>;
  /** Nothing was skipped, so everything that these wheels lead to is cached. */
  onComplete(wheels: readonly string[]): void;
}

export class Walk {
  readonly #install: Install;
  readonly #deps: WalkDeps;
  /** The projects that are being visited, and whether each must then be visited again. */
  readonly #visiting = new Map<Wanted, boolean>();
  readonly #checked = new Set<Wanted>();
  readonly #startedWheels = new Set<string>();
  readonly #followed = new Set<string>();
  #tasks = 0;

  constructor(install: Install, deps: WalkDeps) {
    this.#install = install;
    this.#deps = deps;
  }

  /** Goes on from the file that the client has taken. */
  from(wanted: Wanted): void {
    const { taken } = wanted;
    if (!taken) return;
    this.#start(this.#fetchWheel(wanted, taken, true));
    this.#start(this.#giveWay(wanted).then(() => this.#follow(wanted, taken)));
  }

  /** Resolves when the work has ended, in whatever way. */
  #start(work: Promise<unknown>): Promise<void> {
    const install = this.#install;
    this.#tasks++;
    const ending = work
      .catch((error: unknown) => {
        install.isIncomplete = true;
        throw error;
      })
      .finally(() => {
        if (--this.#tasks > 0 || install.isIncomplete) return;
        this.#deps.onComplete([...this.#followed]);
        this.#followed.clear();
      });
    return this.#deps.track(ending);
  }

  async #visit(wanted: Wanted): Promise<void> {
    const isUnderWay = this.#visiting.has(wanted);
    this.#visiting.set(wanted, true);
    if (isUnderWay) return;
    try {
      while (this.#visiting.get(wanted)) {
        const page = wanted.taken ? undefined : await this.#pageOf(wanted);
        this.#visiting.set(wanted, false);
        await this.#giveWay(wanted);
        if (page && !wanted.taken) wanted.guess = this.#choose(wanted, page);
        const file = wanted.taken ?? (page && wanted.guess);
        if (file) await this.#follow(wanted, file);
      }
    } finally {
      this.#visiting.delete(wanted);
    }
  }

  /** Such a client may well get there first, and so save us the work. */
  async #giveWay(wanted: Wanted): Promise<void> {
    if (this.#install.installer.isParallel) await this.#deps.steps.turn(this.#errandFor(wanted));
  }

  /** Undefined if the page is too old to fetch files by, and not worth revalidating. */
  async #pageOf(wanted: Wanted): Promise<Cached<Decision> | undefined> {
    const { steps } = this.#deps;
    const errand = this.#errandFor(wanted);
    let page = await steps.cachedPage(errand);
    if (this.#checked.has(wanted)) return page;
    if (!page || page.freshUntil <= Date.now()) {
      const isSpared = page !== undefined && Date.now() < lifetimeOf(page);
      if (page) this.#start(this.#followKnown(wanted, page));
      if (page && isSpared) {
        this.#expireBy(page);
        return undefined;
      }
      this.#checked.add(wanted);
      page = await steps.fetchPage(errand).catch((error: unknown) => {
        if (isProblem(error, 'missing')) this.#install.noteMissing();
        throw error;
      });
      if (isUnconfirmed(page)) throw new Skipped('busy');
    }
    this.#checked.add(wanted);
    this.#expireBy(page);
    const { form } = this.#install;
    if (form) this.#start(steps.render(errand, page, form));
    return page;
  }

  /** An expired page most likely has not changed, so its dependencies need not wait for it. */
  async #followKnown(wanted: Wanted, page: Cached<Decision>): Promise<void> {
    const file = this.#choose(wanted, page);
    const lines = file && (await this.#deps.steps.cachedLines(wanted.name, file));
    if (lines) this.#require(wanted, lines);
  }

  async #follow(wanted: Wanted, file: ListedFile): Promise<void> {
    const { steps } = this.#deps;
    const { name } = wanted;
    const install = this.#install;
    let lines = await steps.cachedLines(name, file);
    // The wheel is then what the client wants first, or what its metadata would be taken from.
    const isWheelFirst = !install.readsMetadata || !file.coreMetadata || file.derivedMetadata;
    if (!lines && isWheelFirst) {
      await this.#start(this.#fetchWheel(wanted, file, this.#install.installer.isParallel));
      lines = await steps.cachedLines(name, file);
    }
    if (!lines && file.coreMetadata) {
      const limit = this.#deps.allowsWheels ? install.bytesLeft : 0;
      if (file.derivedMetadata) this.#spendOn(file);
      lines = await steps.fetchMetadata(this.#errandFor(wanted, file), file, limit);
    }
    if (lines) this.#require(wanted, lines);
    this.#followed.add(itemOf('wheel', name, file.filename));
    this.#start(this.#fetchWheel(wanted, file, install.readsMetadata));
  }

  #require(dependent: Wanted, lines: readonly string[]): void {
    if (dependent.depth >= MAX_DEPTH) return;
    const { environment } = this.#install.installer;
    for (const requirement of dependenciesAmong(lines, environment, [...dependent.extras])) {
      if (!this.#deps.mayRead(requirement.name)) continue;
      const wanted = this.#install.require(requirement, dependent.depth + 1);
      if (wanted) this.#start(this.#visit(wanted));
    }
  }

  async #fetchWheel(wanted: Wanted, file: ListedFile, canWait: boolean): Promise<void> {
    const install = this.#install;
    const item = itemOf('wheel', wanted.name, file.filename);
    const errand = this.#errandFor(wanted, file);
    const isLikely = (): boolean => !install.isForeign && !wanted.isBacktracking;
    if (!this.#deps.allowsWheels || !install.installer.wantsWheels || !isLikely()) return;
    if (!isWheel(file.filename) || install.hasRead(item) || this.#startedWheels.has(item)) return;
    this.#startedWheels.add(item);
    const limit = install.bytesLeft;
    this.#spendOn(file);
    const isWanted = (): boolean => errand.isWanted() && isLikely();
    return this.#deps.steps.fetchWheel({ ...errand, isWanted, canWait }, file, limit);
  }

  #spendOn({ size = MAX_UNSIZED_WHEEL }: ListedFile): void {
    if (size <= Math.min(this.#install.bytesLeft, MAX_WHEEL_SIZE)) this.#install.bytesLeft -= size;
  }

  #choose(wanted: Wanted, page: Cached<Decision>): ListedFile | undefined {
    const { installer, view } = this.#install;
    return chooseWheel(page.value, clausesOf(wanted), installer, view.target);
  }

  #expireBy(page: Cached<Decision>): void {
    this.#install.freshUntil = Math.min(this.#install.freshUntil, lifetimeOf(page));
  }

  #errandFor(wanted: Wanted, file?: ListedFile): Errand {
    const install = this.#install;
    const project = wanted.name;
    const isChosen = (): boolean =>
      !file || (wanted.taken ?? wanted.guess)?.filename === file.filename;
    // A client that is downloading has read every page that it will need.
    const isNeeded = (): boolean => !install.isDownloading || wanted.taken !== undefined;
    return {
      project,
      view: install.view,
      canWait: install.installer.isParallel,
      isWanted: () => !this.#deps.isClosed() && !install.isStopped && isNeeded() && isChosen(),
      hasRead: (item) => install.hasRead(item),
    };
  }
}

/** Until when another walk could find nothing to do for the page. */
function lifetimeOf({ freshUntil, checkedAt }: Cached<Decision>): number {
  const isRelayed = checkedAt === 0;
  return freshUntil + (isRelayed ? RELAYED_PAGE_LIFETIME : 0);
}
