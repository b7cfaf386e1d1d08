// OpenID Connect's authorization code flow, with each provider that has a `clientId`.
import { hash } from 'node:crypto';
import * as oidc from 'openid-client';
import type { GrantSettings } from '../../config/grant.ts';
import type { Config } from '../../config/schema.ts';
import type { Environment } from '../../lib/environment.ts';
import { Problem } from '../../lib/problem.ts';
import { SECOND } from '../../lib/units.ts';
import type { Identity } from '../identity/identity.ts';
import { absentClaims, mergeClaims, needsUserinfo, scopesOf } from './person-claims.ts';
import { clientOf, discover, offersSignIn, type Provider, problemOf } from './provider-client.ts';
import type { PendingSignIn } from './state.ts';

/** Long enough that visitors cannot flood a provider, and short enough to notice its outage. */
const DISCOVERY_LIFETIME = 10 * SECOND;
/** Anyone can send us a code to try. */
const MAX_EXCHANGES = 64;

export class RelyingParty {
  readonly #config: () => Config;
  readonly #environment: Environment;
  /** Failures are kept too. A reload makes new keys. */
  readonly #discovered = new WeakMap<
    Provider,
    { until: number; metadata: Promise<oidc.ServerMetadata> }
  >();
  #exchanges = 0;

  constructor(config: () => Config, environment: Environment) {
    this.#config = config;
    this.#environment = environment;
  }

  providers(): string[] {
    return this.#providers().map(({ name }) => name);
  }

  /** With `askAgain`, the provider asks who it is even if it has a session for the browser. */
  async authorizationUrl(
    pending: PendingSignIn,
    redirectUri: string,
    { askAgain }: { askAgain: boolean },
  ): Promise<URL> {
    const provider = this.#find(pending.provider);
    const client = await this.#clientOf(provider);
    const offered = client.serverMetadata().scopes_supported;
    return oidc.buildAuthorizationUrl(client, {
      redirect_uri: redirectUri,
      scope: scopesOf(provider, this.#grants(), Array.isArray(offered) ? offered : []).join(' '),
      state: pending.state,
      nonce: pending.nonce,
      code_challenge: hash('sha256', pending.verifier, 'base64url'),
      code_challenge_method: 'S256',
      ...(askAgain && { prompt: 'login' }),
    });
  }

  /** `answer` is the redirect URI, with the provider's query. A problem says which check failed. */
  async identityIn(answer: URL, pending: PendingSignIn): Promise<Identity> {
    const provider = this.#find(pending.provider);
    const grants = this.#grants();
    const client = await this.#clientOf(provider);
    if (this.#exchanges >= MAX_EXCHANGES) {
      throw new Problem('throttled', 'too many sign-ins are under way: try again');
    }
    this.#exchanges++;
    try {
      const tokens = await oidc.authorizationCodeGrant(client, answer, {
        expectedState: pending.state,
        expectedNonce: pending.nonce,
        pkceCodeVerifier: pending.verifier,
      });
      const claims = tokens.claims();
      if (!claims) throw new Error('it has no ID token');
      const userinfo =
        client.serverMetadata().userinfo_endpoint && needsUserinfo(claims, provider, grants)
          ? await oidc.fetchUserInfo(client, tokens.access_token, claims.sub)
          : undefined;
      const { name, issuer } = provider;
      return { provider: name, issuer, claims: mergeClaims(claims, userinfo) };
    } catch (error) {
      throw problemOf(error, 'forbidden', `the sign-in through ${provider.name} failed`);
    } finally {
      this.#exchanges--;
    }
  }

  /** The claims that its provider's grants name, and that the provider did not send. */
  absentClaims(identity: Identity): string[] {
    return absentClaims(identity, this.#grants());
  }

  #grants(): readonly GrantSettings[] {
    return this.#config().identity?.grants ?? [];
  }

  #providers(): Provider[] {
    const providers = this.#config().identity?.providers ?? [];
    return providers.filter(offersSignIn);
  }

  #find(name: string): Provider {
    const provider = this.#providers().find((one) => one.name === name);
    if (!provider) throw new Problem('missing', 'no provider of this name offers sign-in');
    if (!this.#config().offline) return provider;
    throw new Problem('unavailable', `offline is set, so the provider ${name} is not asked`);
  }

  /** A new client has no cached keys, so it follows a rotation at once. */
  async #clientOf(provider: Provider): Promise<oidc.Configuration> {
    let discovered = this.#discovered.get(provider);
    if (!discovered || discovered.until <= performance.now()) {
      const until = performance.now() + DISCOVERY_LIFETIME;
      discovered = { until, metadata: discover(provider, this.#environment) };
      this.#discovered.set(provider, discovered);
    }
    return clientOf(provider, await discovered.metadata, this.#environment);
  }
}
