// OpenID Connect's authorization code flow, with each provider that has a `clientId`.
import { hash } from 'node:crypto';
import * as oidc from 'openid-client';
import { isTamperProof, type ProviderSettings } from '../../config/identity.ts';
import type { Config } from '../../config/schema.ts';
import type { Environment } from '../../lib/environment.ts';
import { isProblem, messageOf, Problem } from '../../lib/problem.ts';
import { SECOND } from '../../lib/units.ts';
import type { Identity } from '../identity/identity.ts';
import { quoted } from '../identity/jwt.ts';
import { mergeClaims, needsUserinfo } from './person-claims.ts';
import { fetchFor } from './provider-fetch.ts';
import type { PendingSignIn } from './state.ts';

const DEFAULT_SCOPES = ['profile', 'email'];
const TIMEOUT_SECONDS = 10;
/** Long enough that visitors cannot flood a provider, and short enough to notice its outage. */
const DISCOVERY_LIFETIME = 10 * SECOND;
/** Anyone can send us a code to try. */
const MAX_EXCHANGES = 64;

type Provider = ProviderSettings & { readonly clientId: string };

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
    return oidc.buildAuthorizationUrl(await this.#clientOf(provider), {
      redirect_uri: redirectUri,
      scope: [...new Set(['openid', ...(provider.scopes ?? DEFAULT_SCOPES)])].join(' '),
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
    const grants = this.#config().identity?.grants ?? [];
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

  #providers(): Provider[] {
    const providers = this.#config().identity?.providers ?? [];
    return providers.filter((provider): provider is Provider => provider.clientId !== undefined);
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
      discovered = { until, metadata: this.#discover(provider) };
      this.#discovered.set(provider, discovered);
    }
    const metadata = await discovered.metadata;
    const authentication = authenticationOf(provider, metadata);
    const client = new oidc.Configuration(metadata, provider.clientId, undefined, authentication);
    client[oidc.customFetch] = fetchFor(provider, this.#environment);
    client.timeout = TIMEOUT_SECONDS;
    for (const extend of extensionsOf(provider)) extend(client);
    return client;
  }

  async #discover(provider: Provider): Promise<oidc.ServerMetadata> {
    const { name, issuer, clientId } = provider;
    try {
      const client = await oidc.discovery(new URL(issuer), clientId, undefined, undefined, {
        [oidc.customFetch]: fetchFor(provider, this.#environment),
        timeout: TIMEOUT_SECONDS,
        execute: extensionsOf(provider),
      });
      const metadata: oidc.ServerMetadata = { ...client.serverMetadata() };
      if (metadata.issuer !== issuer) {
        throw new Error(`it names the issuer ${quoted(metadata.issuer)}, which ours must match`);
      }
      const page = URL.parse(metadata.authorization_endpoint ?? '');
      if (!page || !isTamperProof(page))
        throw new Error('it has no https:// authorization_endpoint');
      return metadata;
    } catch (error) {
      throw problemOf(error, 'bad-upstream', `the discovery document of ${name} cannot be used`);
    }
  }
}

/** Without the first, the library trusts TLS and does not check an ID token's signature. */
function extensionsOf({ issuer }: Provider): ((client: oidc.Configuration) => void)[] {
  const isPlain = new URL(issuer).protocol === 'http:';
  return [oidc.enableNonRepudiationChecks, ...(isPlain ? [oidc.allowInsecureRequests] : [])];
}

function authenticationOf(
  { clientSecret, clientAuthMethod }: Provider,
  { token_endpoint_auth_methods_supported: offered }: oidc.ServerMetadata,
): oidc.ClientAuth {
  if (clientSecret === undefined) return oidc.None();
  const isBasic = clientAuthMethod
    ? clientAuthMethod === 'client_secret_basic'
    : !Array.isArray(offered) || offered.includes('client_secret_basic');
  return isBasic ? oidc.ClientSecretBasic(clientSecret) : oidc.ClientSecretPost(clientSecret);
}

/** The library wraps an error in more general ones, so the innermost says the most. */
function problemOf(error: unknown, kind: 'forbidden' | 'bad-upstream', what: string): Problem {
  if (isProblem(error)) return error;
  if (error instanceof Error && error.cause instanceof Error)
    return problemOf(error.cause, kind, what);
  return new Problem(kind, `${what}: ${refusalIn(error) ?? messageOf(error)}`);
}

/** The provider's own words, if the error is its refusal. */
function refusalIn(error: unknown): string | undefined {
  if (error instanceof oidc.WWWAuthenticateChallengeError) {
    return describeRefusal(error.cause[0]?.parameters ?? {});
  }
  const isRefusal =
    error instanceof oidc.AuthorizationResponseError || error instanceof oidc.ResponseBodyError;
  return isRefusal ? describeRefusal(error) : undefined;
}

function describeRefusal(refusal: { error?: string; error_description?: string }): string {
  const { error = 'unauthorized', error_description: description } = refusal;
  return `it answered ${quoted(error)}${description ? `, ${quoted(description)}` : ''}`;
}
