import type { Identities } from '../auth/identity/identities.ts';
import type { Identity } from '../auth/identity/identity.ts';
import type { IssuedTokens } from '../auth/identity/issued-tokens.ts';
import { type Principal, permitsSome, refusal } from '../auth/permissions.ts';
import type { Config } from '../config/schema.ts';
import { PeriodicTask } from '../lib/async.ts';
import type { Log } from '../lib/log.ts';
import type { Metrics } from '../lib/metrics.ts';
import { isProblem, messageOf } from '../lib/problem.ts';
import { RateLimit } from '../lib/rate-limit.ts';
import { MINUTE, SECOND } from '../lib/units.ts';
import { ExchangeRefusal } from './exchange-messages.ts';
import type { SpentTokens } from './spent-tokens.ts';

/** PEP 807's minimum, and a second because `expires` is rounded down. */
const LIFETIME = 15 * MINUTE + SECOND;
const SWEEP_INTERVAL = 5 * MINUTE;

export interface TrustedPublishingDeps {
  readonly identities: Identities;
  readonly issuedTokens: IssuedTokens;
  readonly spentTokens: SpentTokens;
  readonly metrics: Metrics;
  readonly log: Log;
  settings(): Config['identity'];
}

/** Exchanges a workload's identity token for a short-lived upload credential (PEP 807). */
export class TrustedPublishing {
  readonly #deps: TrustedPublishingDeps;
  readonly #sweeping: PeriodicTask;
  readonly #mints = new RateLimit(120, MINUTE, 'this identity has minted too often');
  /** Only refusals count, so a good token still mints from a throttled address. */
  readonly #refusals = new RateLimit(20, MINUTE, 'too many bad tokens from this address');

  constructor(deps: TrustedPublishingDeps) {
    this.#deps = deps;
    this.#sweeping = new PeriodicTask(
      SWEEP_INTERVAL,
      async () => deps.identities.isConfigured && deps.spentTokens.sweep(),
      (error) => deps.log.debug({ error: messageOf(error) }, 'cannot sweep spent tokens yet'),
    );
  }

  checkEnabled(): void {
    this.audience(undefined);
  }

  /** The audience of that issuer's provider, or else of the first provider that may upload. */
  audience(issuer: string | undefined): string {
    const { providers = [], grants = [] } = this.#deps.settings() ?? {};
    const uploading = grants
      .filter(({ scopes }) => scopes.includes('upload') || scopes.includes('admin'))
      .map(({ provider }) => provider);
    const ranked = [...providers.filter(({ name }) => uploading.includes(name)), ...providers];
    const candidates = ranked.filter(({ audience }) => audience !== undefined);
    const audience = (candidates.find((one) => one.issuer === issuer) ?? candidates[0])?.audience;
    if (audience !== undefined) return audience;
    const message = 'Trusted Publishing is off, since none of identity.providers has an audience';
    throw new ExchangeRefusal('not-enabled', message);
  }

  /** `expires` is in epoch milliseconds. A refusal leaves the identity token unspent. */
  async mint(jwt: string, address: string): Promise<{ token: string; expires: number }> {
    const { issuedTokens, spentTokens, metrics, log } = this.#deps;
    this.checkEnabled();
    const { identity, principal } = await this.#uploaderOf(jwt, address).catch((error: unknown) => {
      if (error instanceof ExchangeRefusal) {
        metrics.authFailures.inc();
        this.#refusals.take(address, Date.now());
      }
      throw error;
    });
    this.#mints.take(principal.id, Date.now());
    const minted = await spentTokens.spend(identity, (change) =>
      issuedTokens.issue(identity, { purpose: 'upload', lifetime: LIFETIME, also: [change] }),
    );
    const who = { identity: principal.name, address };
    if (!minted) {
      log.warn(who, 'an identity token was sent to mint again');
      const message = 'this identity token has minted a credential already: get a new one';
      throw new ExchangeRefusal('invalid-reuse-token', message);
    }
    log.info(who, 'minted an upload credential');
    return minted;
  }

  burn(token: string): Promise<void> {
    return this.#deps.issuedTokens.revoke(token);
  }

  close(): Promise<void> {
    return this.#sweeping.stop();
  }

  async #uploaderOf(
    jwt: string,
    address: string,
  ): Promise<{ identity: Identity; principal: Principal }> {
    const { identities } = this.#deps;
    const identity = await identities.verify(jwt, undefined, address).catch((error: unknown) => {
      const isRefusal = isProblem(error, 'unauthenticated');
      throw isRefusal ? new ExchangeRefusal('invalid-token', error.message) : error;
    });
    const principal = identities.principalOf(identity);
    if (!principal) throw new ExchangeRefusal('invalid-token', 'its provider has been removed');
    if (permitsSome(principal, 'upload')) return { identity, principal };
    const { message } = refusal(principal, 'lacks the upload scope');
    throw new ExchangeRefusal('invalid-publisher', message);
  }
}
