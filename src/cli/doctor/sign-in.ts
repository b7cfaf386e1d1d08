// Checks what a sign-in needs of a provider: our client, and a redirect URI to register.
import { checkClient } from '../../auth/sign-in/client-check.ts';
import { type Provider, redirectUriOf } from '../../auth/sign-in/provider-client.ts';
import type { Config } from '../../config/schema.ts';
import { type Diagnosis, failed, passed, warned } from '../../lib/diagnosis.ts';
import type { Environment } from '../../lib/environment.ts';
import { messageOf } from '../../lib/problem.ts';

const CLIENT_ADVICE = 'compare clientId, clientSecret and clientAuthMethod with the provider';

export async function diagnoseSignIn(
  provider: Provider,
  { publicUrl, offline }: Config,
  environment: Environment,
  isReachable: boolean,
): Promise<Diagnosis[]> {
  const root = publicUrl ? String(publicUrl).replace(/\/?$/, '/') : 'http://localhost/';
  const uri = redirectUriOf(root, provider.name);
  const shown = publicUrl ? uri : redirectUriOf('<the address that people open>/', provider.name);
  return [
    isReachable && !offline
      ? await diagnoseClient(provider, uri, environment)
      : unchecked(offline ? 'offline is set' : 'the checks above must pass first'),
    passed('redirect', `not checked: register ${shown} at the provider`),
  ];
}

async function diagnoseClient(
  provider: Provider,
  redirectUri: string,
  environment: Environment,
): Promise<Diagnosis> {
  try {
    const check = await checkClient(provider, redirectUri, environment);
    if (check.outcome === 'accepted') return passed('client', `${provider.clientId} is accepted`);
    if (check.outcome === 'unknown') return unchecked(check.why);
    return failed('client', check.why, CLIENT_ADVICE);
  } catch (error) {
    return failed('client', messageOf(error), "check the provider's issuer");
  }
}

function unchecked(why: string): Diagnosis {
  return warned('client', `not checked: ${why}`, 'try a sign-in to the console');
}
