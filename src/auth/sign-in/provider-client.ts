// openid-client, set up for one provider, and its errors in our words.
import * as oidc from 'openid-client';
import { isTamperProof, type ProviderSettings } from '../../config/identity.ts';
import type { Environment } from '../../lib/environment.ts';
import { isProblem, messageOf, Problem } from '../../lib/problem.ts';
import { quoted } from '../identity/jwt.ts';
import { fetchFor } from './provider-fetch.ts';

const TIMEOUT_SECONDS = 10;

export type Provider = ProviderSettings & { readonly clientId: string };

export function offersSignIn(provider: ProviderSettings): provider is Provider {
  return provider.clientId !== undefined;
}

/** Each provider has its own, so that none can pass its answer off as another's (RFC 9700, 4.4). */
export function redirectUriOf(rootUrl: string, provider: string): string {
  return `${rootUrl}console/sign-in/${encodeURIComponent(provider)}/callback`;
}

export async function discover(
  provider: Provider,
  environment: Environment,
): Promise<oidc.ServerMetadata> {
  const { name, issuer, clientId } = provider;
  try {
    const client = await oidc.discovery(new URL(issuer), clientId, undefined, undefined, {
      [oidc.customFetch]: fetchFor(provider, environment),
      timeout: TIMEOUT_SECONDS,
      execute: extensionsOf(provider),
    });
    const metadata: oidc.ServerMetadata = { ...client.serverMetadata() };
    if (metadata.issuer !== issuer) {
      throw new Error(`it names the issuer ${quoted(metadata.issuer)}, which ours must match`);
    }
    const page = URL.parse(metadata.authorization_endpoint ?? '');
    if (!page || !isTamperProof(page)) throw new Error('it has no https:// authorization_endpoint');
    return metadata;
  } catch (error) {
    throw problemOf(error, 'bad-upstream', `the discovery document of ${name} cannot be used`);
  }
}

export function clientOf(
  provider: Provider,
  metadata: oidc.ServerMetadata,
  environment: Environment,
): oidc.Configuration {
  const authentication = authenticationOf(provider, metadata);
  const client = new oidc.Configuration(metadata, provider.clientId, undefined, authentication);
  client[oidc.customFetch] = fetchFor(provider, environment);
  client.timeout = TIMEOUT_SECONDS;
  for (const extend of extensionsOf(provider)) extend(client);
  return client;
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
export function problemOf(
  error: unknown,
  kind: 'forbidden' | 'bad-upstream',
  what: string,
): Problem {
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
