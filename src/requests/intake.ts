// Opens requests. Any reader can reach this, so all that it writes is bounded.
import { hash, randomBytes } from 'node:crypto';
import { RateLimit } from '../lib/rate-limit.ts';
import { MINUTE } from '../lib/units.ts';
import type { Journal } from '../state/journal.ts';
import type { Actor, Edit } from '../state/records.ts';
import type { StateStore } from '../storage/contracts.ts';
import { retryOnConflict, WRITE_CONFLICT } from '../storage/retry.ts';
import type { NewRequest } from './messages.ts';
import {
  asksForSame,
  checkRoom,
  type ExceptionRequest,
  isWaiting,
  joinedBy,
  journalDetailOf,
  surplusOf,
} from './request.ts';
import { readRequests, remove, type StoredRequest, write } from './request-store.ts';

/** The name of a reader without a token. No token can have it. */
export const ANONYMOUS = 'anonymous';

export interface IntakeDeps {
  readonly state: StateStore;
  readonly journal: Journal;
}

export interface Admitted {
  readonly request: ExceptionRequest;
  readonly joined: boolean;
}

type FindMalware = (request: ExceptionRequest) => Promise<string[]>;

/** Leaves the journal's plan when another process has just opened the same request. */
class OpenedMeanwhile extends Error {}

export class Intake {
  readonly #deps: IntakeDeps;
  readonly #findMalware: FindMalware;
  readonly #rateLimit = new RateLimit(
    30,
    10 * MINUTE,
    'too many requests for an exception: try again in ten minutes',
  );

  constructor(deps: IntakeDeps, findMalware: FindMalware) {
    this.#deps = deps;
    this.#findMalware = findMalware;
  }

  admit(asked: NewRequest, view: string | undefined, actor: Actor): Promise<Admitted> {
    const share = actor.name === ANONYMOUS ? `address ${actor.address}` : `token ${actor.name}`;
    const request: ExceptionRequest = {
      id: randomBytes(6).toString('hex'),
      ...asked,
      view,
      by: actor.name,
      at: new Date().toISOString(),
      status: 'waiting',
      others: [],
      asker: hash('sha256', share, 'base64url').slice(0, 16),
    };
    this.#rateLimit.take(request.asker, Date.now());
    return retryOnConflict(async () => {
      const stored = await readRequests(this.#deps.state, Date.now());
      const same = findSame(stored, request);
      if (same) return this.#join(same, request);
      // Checked before the journal's queue too, so that refused requests never delay a block.
      checkRoom(requestsIn(stored), request.asker);
      return this.#open({ ...request, knownMalware: await this.#findMalware(request) }, actor);
    });
  }

  async #open(request: ExceptionRequest, actor: Actor): Promise<Admitted | typeof WRITE_CONFLICT> {
    try {
      await this.#deps.journal.write(actor, () => this.#planOpening(request));
      return { request, joined: false };
    } catch (error) {
      if (error instanceof OpenedMeanwhile) return WRITE_CONFLICT;
      throw error;
    }
  }

  /** The journal commits one plan at a time for the whole fleet, so the bounds are exact. */
  async #planOpening(request: ExceptionRequest): Promise<Edit> {
    const now = Date.now();
    const stored = await readRequests(this.#deps.state, now);
    if (findSame(stored, request)) throw new OpenedMeanwhile();
    const all = requestsIn(stored);
    checkRoom(all, request.asker);
    return {
      action: 'request.open',
      subject: request.project,
      detail: journalDetailOf(request),
      records: [],
      also: [write(request, undefined), ...surplusOf(all, now).map(remove)],
    };
  }

  /** Not journalled, so that a hundred builds with one problem make one notification. */
  async #join(
    same: StoredRequest,
    { by, reason, at }: ExceptionRequest,
  ): Promise<Admitted | typeof WRITE_CONFLICT> {
    const request = joinedBy(same.request, { by, reason, at });
    const isSaved =
      request === same.request || (await this.#deps.state.commit([write(request, same)]));
    return isSaved ? { request, joined: true } : WRITE_CONFLICT;
  }
}

function findSame(
  stored: readonly StoredRequest[],
  wanted: ExceptionRequest,
): StoredRequest | undefined {
  return stored.find(({ request }) => isWaiting(request) && asksForSame(request, wanted));
}

function requestsIn(stored: readonly StoredRequest[]): ExceptionRequest[] {
  return stored.map(({ request }) => request);
}
