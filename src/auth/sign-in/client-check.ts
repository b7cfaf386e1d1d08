// Asks a provider whether it accepts our client, with nobody signing in.
import * as oidc from 'openid-client';
import type { Environment } from '../../lib/environment.ts';
import { clientOf, discover, type Provider, problemOf } from './provider-client.ts';
import { randomSecret } from './records.ts';

/** Keycloak answers a wrong secret with the second. */
const CLIENT_ERRORS = ['invalid_client', 'unauthorized_client'];

export type ClientCheck =
  | { readonly outcome: 'accepted' }
  | { readonly outcome: 'refused' | 'unknown'; readonly why: string };

/** Redeems a made-up code. An accepted client is told that the code is wrong (RFC 6749, 5.2). */
export async function checkClient(
  provider: Provider,
  redirectUri: string,
  environment: Environment,
): Promise<ClientCheck> {
  const metadata = await discover(provider, environment);
  const redeemAs = (client: Provider): Promise<ClientCheck> =>
    redeemMadeUpCode(clientOf(client, metadata, environment), redirectUri);
  const check = await redeemAs(provider);
  if (check.outcome !== 'accepted') return check;
  // Some providers look at the code first, and so give every client that answer.
  const key = provider.clientSecret === undefined ? 'clientId' : 'clientSecret';
  const control = await redeemAs({ ...provider, [key]: randomSecret() });
  if (control.outcome === 'refused') return check;
  return { outcome: 'unknown', why: `the provider did not refuse a wrong ${key} either` };
}

async function redeemMadeUpCode(
  client: oidc.Configuration,
  redirectUri: string,
): Promise<ClientCheck> {
  try {
    await oidc.genericGrantRequest(client, 'authorization_code', {
      code: randomSecret(),
      code_verifier: randomSecret(),
      redirect_uri: redirectUri,
    });
    return { outcome: 'unknown', why: 'the provider took a made-up code' };
  } catch (error) {
    const code = error instanceof oidc.ResponseBodyError ? error.error : '';
    if (code === 'invalid_grant') return { outcome: 'accepted' };
    const isRefused =
      CLIENT_ERRORS.includes(code) || error instanceof oidc.WWWAuthenticateChallengeError;
    const why = problemOf(error, 'bad-upstream', 'the token request failed').message;
    return { outcome: isRefused ? 'refused' : 'unknown', why };
  }
}
