// Verifies workloads' tokens, and says what an identity may do under the settings in force.
import type { IdentitySettings, ProviderSettings } from '../../config/identity.ts';
import type { Metrics } from '../../lib/metrics.ts';
import { isProblem, Problem } from '../../lib/problem.ts';
import type { Principal } from '../permissions.ts';
import { compileGrants } from './grants.ts';
import type { Identity } from './identity.ts';
import { IssuerKeys, type IssuerKeysDeps } from './issuer-keys.ts';
import {
  expiredAt,
  type Jwt,
  providerFor,
  quoted,
  readJwt,
  refused,
  timeOf,
  validUntil,
} from './jwt.ts';
import type { SignatureCheck } from './key-set.ts';
import { SignatureThrottle } from './signature-throttle.ts';

const RETRY_AFTER_SECONDS = 5;

/** A token that has passed every check but that of its expiry. */
export interface Proof {
  readonly identity: Identity;
  /** Epoch milliseconds. */
  readonly expires: number;
  /** Identifies the key that signed it. */
  readonly key: string;
}

export interface KeyStatus {
  readonly provider: string;
  readonly keys: number;
  readonly isFailing: boolean;
}

interface IdentitiesDeps extends Omit<IssuerKeysDeps, 'onChange'> {
  readonly metrics: Metrics;
}

export class Identities {
  readonly #deps: IdentitiesDeps;
  readonly #throttle = new SignatureThrottle();
  #providers: readonly ProviderSettings[] = [];
  #applyGrants = compileGrants(undefined);
  /** By `locationOf`, so providers with one issuer share their keys. */
  #keys = new Map<string, IssuerKeys>();
  #revision = 0;

  constructor(deps: IdentitiesDeps) {
    this.#deps = deps;
  }

  get isConfigured(): boolean {
    return this.#providers.length > 0;
  }

  /** Changes with the settings and with any issuer's keys. Until then, a verdict may be reused. */
  get revision(): number {
    return this.#revision;
  }

  get keyStatus(): KeyStatus[] {
    return this.#providers.flatMap((provider) => {
      const keys = provider.audience && this.#keysOf(provider);
      if (!keys) return [];
      const { current, isFailing } = keys;
      return { provider: provider.name, keys: current?.keys.length ?? 0, isFailing };
    });
  }

  /** Puts the settings in force at once. Resolves when the keys no longer needed are let go. */
  async use(settings: IdentitySettings | undefined): Promise<void> {
    const previous = this.#keys;
    const deps = { ...this.#deps, onChange: () => void this.#revision++ };
    this.#providers = settings?.providers ?? [];
    this.#applyGrants = compileGrants(settings);
    this.#keys = new Map();
    for (const provider of this.#providers) {
      const location = locationOf(provider);
      if (!provider.audience || this.#keys.has(location)) continue;
      this.#keys.set(location, previous.get(location) ?? new IssuerKeys(provider, deps));
    }
    this.#revision++;
    const unused = [...previous].filter(([location]) => !this.#keys.has(location));
    await Promise.all(unused.map(([, keys]) => keys.close()));
  }

  close(): Promise<void> {
    return this.use(undefined);
  }

  /**
   * Throws an `unauthenticated` problem that says which check failed, or an `unavailable` one if
   * the keys cannot be had. `address` is the caller's, by which forgeries are throttled.
   */
  async verify(jwt: string, provider?: string, address = ''): Promise<Identity> {
    const { identity, expires } = await this.prove(jwt, provider, address);
    if (expires <= Date.now()) throw expiredAt(expires);
    return identity;
  }

  /** As `verify`, but leaves the expiry to the caller. */
  async prove(token: string, only: string | undefined, address: string): Promise<Proof> {
    const { identityChecks } = this.#deps.metrics;
    try {
      const jwt = readJwt(token);
      const { claims } = jwt;
      const provider = providerFor(claims, this.#providers, only);
      const key = await this.#signerOf(jwt, provider, address);
      const now = Date.now();
      const expires = validUntil(claims, now);
      identityChecks.inc({ outcome: expires > now ? 'verified' : 'refused' });
      return {
        identity: { provider: provider.name, issuer: provider.issuer, claims },
        expires,
        key,
      };
    } catch (error) {
      identityChecks.inc({ outcome: isProblem(error, 'unavailable') ? 'unavailable' : 'refused' });
      throw error;
    }
  }

  /** Whether the token would pass again: a reload or a withdrawn key can end that. */
  stillHolds({ identity, key }: Proof): boolean {
    try {
      const provider = providerFor(identity.claims, this.#providers);
      return provider.name === identity.provider && !!this.#keysOf(provider)?.current?.has(key);
    } catch {
      return false;
    }
  }

  /** Undefined if its provider is gone, or has another issuer. It may have no grants. */
  principalOf(identity: Identity): Principal | undefined {
    const isCurrent = this.#providers.some(
      ({ name, issuer }) => name === identity.provider && issuer === identity.issuer,
    );
    return isCurrent ? this.#applyGrants(identity) : undefined;
  }

  #keysOf(provider: ProviderSettings): IssuerKeys | undefined {
    return this.#keys.get(locationOf(provider));
  }

  async #signerOf(jwt: Jwt, provider: ProviderSettings, address: string): Promise<string> {
    const keys = this.#keysOf(provider);
    if (!keys) throw keysUnavailable(provider);
    const check = async (): Promise<SignatureCheck> =>
      this.#throttle.run(address, async () => keys.current?.check(jwt) ?? 'unknown-key');

    await keys.started();
    const tried = keys.current;
    let result = await check();
    if (typeof result === 'object') return result.key;
    // A wrong signature under a known key id is hardly ever a new key, and is not worth a wait.
    const issuedAt = result === 'unknown-key' ? (timeOf(jwt.claims, 'iat') ?? 0) : 0;
    const hasHeard = keys.current !== tried || (await keys.lookAgain(issuedAt));
    if (keys.current !== tried) result = await check();
    if (typeof result === 'object') return result.key;

    const isInDoubt = result === 'unknown-key' && (keys.isFailing || !hasHeard);
    if (isInDoubt || !keys.current?.keys.length) throw keysUnavailable(provider);
    const { alg, kid } = jwt.header;
    const reasons = {
      'unknown-key': `its issuer has no signing key with the id ${quoted(kid)}; if the key is new, try again in ${RETRY_AFTER_SECONDS} s`,
      'unfit-key': `its algorithm, ${quoted(alg)}, is not the one that its issuer's key is for`,
      mismatch: 'its signature is wrong',
    };
    throw refused(reasons[result]);
  }
}

function locationOf({ issuer, jwksFile, caFile, tokenFile }: ProviderSettings): string {
  return JSON.stringify([issuer, jwksFile, caFile, tokenFile]);
}

function keysUnavailable({ name }: ProviderSettings): Problem {
  const message = `the identity token cannot be checked: the keys of the provider ${name} cannot be had; see wheelgate's log`;
  return new Problem('unavailable', message, { retryAfterSeconds: RETRY_AFTER_SECONDS });
}
