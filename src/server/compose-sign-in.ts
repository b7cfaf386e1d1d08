// Builds the services with which people sign in. They outlast a reload.
import { ConsoleSessions } from '../auth/console-sessions.ts';
import { Logins } from '../auth/sign-in/logins.ts';
import { People } from '../auth/sign-in/people.ts';
import { SignInRecords } from '../auth/sign-in/records.ts';
import { RelyingParty } from '../auth/sign-in/relying-party.ts';
import type { Services, SignInServices } from '../http/services.ts';
import type { Generation } from './generation.ts';
import type { Infrastructure } from './infrastructure.ts';

export function composeSignIn(
  { storage, journal, environment }: Infrastructure,
  auth: Pick<Services, 'tokens' | 'identities' | 'issuedTokens' | 'authorizer'>,
  current: () => Generation,
): SignInServices {
  const store = storage.state;
  const deps = { ...auth, records: new SignInRecords(store) };
  const consoleSessions = new ConsoleSessions(deps);
  return {
    consoleSessions,
    relyingParty: new RelyingParty(() => current().config, environment),
    logins: new Logins({ ...deps, consoleSessions }),
    people: new People({ ...deps, store, journal }),
  };
}
