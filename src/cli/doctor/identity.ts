// Checks that an identity provider's keys can be had, and that a grant gives it a purpose.

import { discoverKeys } from '../../auth/identity/discover-keys.ts';
import { readKeyFile } from '../../auth/identity/key-file.ts';
import { type KeySet, NO_USABLE_KEY } from '../../auth/identity/key-set.ts';
import { offersSignIn } from '../../auth/sign-in/provider-client.ts';
import type { ProviderSettings } from '../../config/identity.ts';
import type { Config } from '../../config/schema.ts';
import { type Diagnosis, failed, hasFailure, passed, warned } from '../../lib/diagnosis.ts';
import type { Environment } from '../../lib/environment.ts';
import { DEFAULT_TIMEOUT } from '../../lib/outbound/outbound.ts';
import { plural } from '../../lib/plural.ts';
import { messageOf } from '../../lib/problem.ts';
import { diagnoseConnection } from './connection.ts';
import { diagnoseSignIn } from './sign-in.ts';

const FILE_ADVICE = "save the document at the issuer's jwks_uri as jwksFile";
const DISCOVERY_ADVICE = "check the provider's settings, or give its keys in jwksFile";

export async function diagnoseProvider(
  provider: ProviderSettings,
  config: Config,
  environment: Environment,
): Promise<Diagnosis[]> {
  const { identity, offline } = config;
  const { name, jwksFile, clientId } = provider;
  const grants = identity.grants.filter((grant) => grant.provider === name).length;
  // Sign-in needs the issuer itself, whatever file holds its keys.
  const needsIssuer = !jwksFile || clientId !== undefined;
  const ofIssuer = needsIssuer ? await diagnoseIssuer(provider, offline, environment) : [];
  return [
    ...(jwksFile ? [await diagnoseKeys('jwksFile', readKeyFile(jwksFile), FILE_ADVICE)] : []),
    ...ofIssuer,
    ...(offersSignIn(provider)
      ? await diagnoseSignIn(provider, config, environment, !hasFailure(ofIssuer))
      : []),
    grants > 0
      ? passed('grants', plural(grants, 'grant'))
      : warned('grants', 'none, so its identities may do nothing', 'add one to identity.grants'),
  ];
}

async function diagnoseIssuer(
  provider: ProviderSettings,
  offline: boolean,
  environment: Environment,
): Promise<Diagnosis[]> {
  if (offline) return [warned('keys', 'offline is set, so they are never refreshed', FILE_ADVICE)];
  const options = { environment, caFile: provider.caFile, connectTimeout: DEFAULT_TIMEOUT };
  const { diagnoses } = await diagnoseConnection(new URL(provider.issuer), options);
  if (hasFailure(diagnoses)) return diagnoses;
  const discovery = discoverKeys(provider, environment);
  return [...diagnoses, await diagnoseKeys('keys', discovery, DISCOVERY_ADVICE)];
}

async function diagnoseKeys(
  check: string,
  reading: Promise<KeySet>,
  advice: string,
): Promise<Diagnosis> {
  try {
    const { keys } = await reading;
    if (keys.length === 0) return failed(check, NO_USABLE_KEY, advice);
    return passed(check, `read ${plural(keys.length, 'signing key')}`);
  } catch (error) {
    return failed(check, messageOf(error), advice);
  }
}
