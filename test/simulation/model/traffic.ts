// What the servers have been told, and when a host has failed them, from the network's log.
import {
  type File,
  ISSUER,
  type Project,
  RECEIVER,
  SECOND,
  type Side,
  sideOf,
} from '../universe.ts';
import type { Exchange } from '../world/network.ts';
import { RETRY_AFTER_SECONDS } from '../world/outages.ts';
import type { PageReply } from '../world/source.ts';

/** The longest back-off. */
const BACK_OFF = 4 * SECOND;
/** A revalidation that takes this long counts as failed. */
const TOO_SLOW = 3 * SECOND;

/** A source's true answer about a project's page. */
export interface Answer {
  readonly at: number;
  readonly listed: readonly File[] | 'no project';
}

export const lists = ({ listed }: Answer, file: File) =>
  listed !== 'no project' && listed.includes(file);

export function isFailure({ fault, reply, startedAt, endedAt }: Exchange): boolean {
  if (fault || !reply || reply.cut || endedAt - startedAt >= TOO_SLOW) return true;
  return reply.status >= 500 || reply.status === 401 || reply.status === 429;
}

/** When the failure can no longer excuse a server from asking again. */
function lapseOf({ reply, endedAt }: Exchange): number {
  const asked = Number(reply?.headers['retry-after'] ?? 0);
  // The centre's 429, after many requests with a bad token, asks for longer than any source does.
  const honoured = reply?.status === 429 ? asked : Math.min(asked, RETRY_AFTER_SECONDS);
  return endedAt + honoured * SECOND + BACK_OFF;
}

export class Traffic {
  readonly log: readonly Exchange[];

  constructor(log: readonly Exchange[]) {
    this.log = log;
  }

  answers(side: Side, source: string, project: Project): Answer[] {
    return this.#between(side, source).flatMap(({ fault, reply, endedAt }) => {
      const about = fault ? undefined : (reply as PageReply | undefined)?.about;
      return about?.project === project ? [{ at: endedAt, listed: about.listed }] : [];
    });
  }

  /** Whether the side may have been unable to revalidate at some moment from `time` until now. */
  pagesFailed(side: Side, host: string, time: number): boolean {
    // A `Retry-After` on a file stops requests for pages too.
    const affectsPages = ({ part, reply }: Exchange) =>
      part !== 'files' || reply?.headers['retry-after'] !== undefined;
    return this.#between(side, host).some(
      (exchange) => isFailure(exchange) && affectsPages(exchange) && lapseOf(exchange) >= time,
    );
  }

  /** The failures that may still have had an effect on a read at `time`. */
  failuresSince(time: number): Exchange[] {
    return this.log.filter(
      (one) => ![RECEIVER, ISSUER].includes(one.host) && isFailure(one) && lapseOf(one) >= time,
    );
  }

  #between(side: Side, host: string): Exchange[] {
    return this.log.filter((exchange) => exchange.host === host && sideOf(exchange.from) === side);
  }
}
