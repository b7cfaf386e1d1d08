// Which identity tokens exist, and what a replica must make of each.
import { ISSUER, SECOND, type ServerName } from '../universe.ts';
import type { IdentityToken, KeysReply } from '../world/issuer.ts';
import type { Exchange } from '../world/network.ts';
import { isFailure } from './traffic.ts';

/** How long a withdrawn key may go on working, with a poll to notice that it is due. */
const KEYS_MAX_AGE = 302 * SECOND;
/** The least time between two fetches of the keys. */
const FETCH_COOLDOWN = 10 * SECOND;

export class Identities {
  readonly tokens: IdentityToken[] = [];
  /** The replicas whose configuration lacks the builder's grant. */
  readonly ungranted = new Set<ServerName>();
  readonly #log: readonly Exchange[];

  constructor(log: readonly Exchange[]) {
    this.#log = log;
  }

  hasGrant(server: ServerName, { holder }: IdentityToken): boolean {
    return holder === 'shipper' || (holder === 'builder' && !this.ungranted.has(server));
  }

  /** Whether the issuer has ever given the server this key. */
  hasFetched(server: ServerName, kid: string): boolean {
    return this.#keySets(server).some(({ kids }) => kids.includes(kid));
  }

  /** Whether the server has heard, or has had the time to hear, of a withdrawal at `time`. */
  knowsOfWithdrawal(server: ServerName, time: number): boolean {
    if (this.#keySets(server).some(({ at }) => at > time)) return true;
    return Date.now() > time + KEYS_MAX_AGE && !this.#since(server, time).some(isFailure);
  }

  /** Whether nothing keeps the server from asking the issuer now. */
  mayAsk(server: ServerName): boolean {
    return this.#since(server, Date.now() - FETCH_COOLDOWN).length === 0;
  }

  #since(server: ServerName, time: number): Exchange[] {
    return this.#log.filter(
      (one) => one.host === ISSUER && one.from === server && one.endedAt >= time,
    );
  }

  #keySets(server: ServerName) {
    return this.#since(server, 0).flatMap(({ fault, reply, startedAt: at }) => {
      const kids = fault ? undefined : (reply as KeysReply | undefined)?.kids;
      return kids ? [{ at, kids }] : [];
    });
  }
}
