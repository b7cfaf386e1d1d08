// Chooses the one process of the fleet that finds and sends events, and starts its work there.
import { randomUUID } from 'node:crypto';
import { subscribes } from '../config/webhooks.ts';
import { withTimeout } from '../lib/async.ts';
import { SECOND } from '../lib/units.ts';
import { META } from '../state/records.ts';
import type { Coordinator } from '../storage/contracts.ts';
import { conflictBaseline, reportConflicts } from './conflict-events.ts';
import { DirectoryEvents, directoryBaseline } from './directory-events.ts';
import { Dispatcher, type DispatcherDeps } from './dispatcher.ts';
import { type JournalEventDeps, reportJournal } from './journal-events.ts';
import { BASELINE_KEY, CURSOR_KEY, put, removalOfAll, remove } from './records.ts';
import { type ReleaseEventDeps, ReleaseEvents } from './release-events.ts';
import { type SendOptions, send } from './send.ts';
import { Term } from './term.ts';

const LEASE = 'webhooks';
/** The longest that a leader which has died delays the next. */
const LEASE_DURATION = 4 * SECOND;
/** How long a request that is under way may go on when the term ends. */
const GRACE = 2 * SECOND;
const PROMPT_INTERVAL = 250;

export interface LeaderDeps
  extends JournalEventDeps,
    ReleaseEventDeps,
    Pick<DispatcherDeps, 'metrics' | 'log' | 'webhooks'> {
  readonly coordinator: Coordinator;
  /** Without other workers or replicas, no lease is needed. */
  readonly hasPeers: boolean;
  readonly sendOptions: SendOptions;
}

export class Leader {
  readonly #deps: LeaderDeps;
  readonly #self = randomUUID();
  readonly #unrecorded = new Set<string>();
  #leading: { readonly term: Term; readonly requests: AbortController } | undefined;

  constructor(deps: LeaderDeps) {
    this.#deps = deps;
  }

  /** Marks the point from which events are reported, unless some process already has. */
  async markStart(): Promise<void> {
    const { state, replicatedState, overrides } = this.#deps;
    if (await state.get(META, CURSOR_KEY)) return;
    const at = new Date().toISOString();
    const { head, lost } = await replicatedState.sync();
    if (lost) return;
    const { revision, recoveredAt } = head;
    await state.commit([
      // A backup may have brought the records of another installation.
      ...(await removalOfAll(state)),
      ...directoryBaseline(overrides),
      ...(await conflictBaseline(state)),
      put(META, BASELINE_KEY, { revision, since: Date.parse(at), done: false }),
      { ...put(META, CURSOR_KEY, { revision, recoveredAt, at }), expected: { value: null } },
    ]);
  }

  /** For a start without webhooks, where no other server can be using what an earlier run left. */
  async forgetEarlierRun(): Promise<void> {
    const { state } = this.#deps;
    if (await state.get(META, CURSOR_KEY)) await state.commit(await removalOfAll(state));
  }

  /** Takes the lead if it is free, keeps it, or gives it up. Call it well within the lease. */
  async campaign(): Promise<void> {
    const { coordinator, hasPeers } = this.#deps;
    const leasedUntil = hasPeers ? Date.now() + LEASE_DURATION : Infinity;
    const isOurs = !hasPeers || (await coordinator.acquire(LEASE, this.#self, LEASE_DURATION));
    if (isOurs && (await this.#leading?.term.extend(leasedUntil))) return;
    if (this.#leading) await this.#endTerm();
    else if (isOurs) await this.#beginTerm(leasedUntil);
  }

  /** With `forget`, a leader also deletes all that is stored, so that a later start is afresh. */
  async resign({ forget }: { forget: boolean }): Promise<void> {
    const { state, coordinator, hasPeers } = this.#deps;
    const term = this.#leading?.term;
    await this.#endTerm();
    if (term && forget) await term.commit(await removalOfAll(state), { essential: true });
    if (term && hasPeers) await coordinator.release(LEASE, this.#self);
  }

  async #beginTerm(leasedUntil: number): Promise<void> {
    const deps = this.#deps;
    await this.markStart();
    if (deps.replicatedState.lost) return;
    const term = new Term(deps.state, deps.log);
    const requests = new AbortController();
    await term.begin();
    this.#leading = { term, requests };
    try {
      await term.extend(leasedUntil);
      await new Dispatcher({
        ...deps,
        term,
        unrecorded: this.#unrecorded,
        send: (webhook, message) =>
          send(webhook, message, { ...deps.sendOptions, signal: requests.signal }),
      }).start();
      this.#findEvents(term);
    } catch (error) {
      term.abandon();
      throw error;
    }
  }

  #findEvents(term: Term): void {
    const deps = this.#deps;
    const { state, replicatedState, webhooks } = deps;
    const repeat = (interval: number, work: () => Promise<unknown>): unknown =>
      term.repeat(interval, async () => !replicatedState.lost && work());
    const directory = new DirectoryEvents(deps);
    const releases = new ReleaseEvents(deps, term);
    const watchesReleases = (): boolean =>
      webhooks().some(
        (one) => subscribes(one, 'exposure.found') || subscribes(one, 'release.flagged'),
      );

    repeat(PROMPT_INTERVAL, () => reportJournal(deps, term));
    repeat(PROMPT_INTERVAL, async () => {
      if (watchesReleases()) await releases.report();
      else if (await state.get(META, BASELINE_KEY)) await term.commit([remove(META, BASELINE_KEY)]);
    });
    repeat(SECOND, async () => watchesReleases() && releases.refresh());
    repeat(SECOND, () => directory.report(term));
    repeat(SECOND, () => reportConflicts(state, term));
  }

  async #endTerm(): Promise<void> {
    if (!this.#leading) return;
    const { term, requests } = this.#leading;
    this.#leading = undefined;
    await withTimeout(term.end(), GRACE, 'webhooks under way').catch(() => requests.abort());
  }
}
