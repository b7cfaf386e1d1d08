// `wheelgate people`.
import type { SignedInPerson } from '../../auth/sign-in/messages.ts';
import { count } from '../../lib/plural.ts';
import { type ClientOptions, withApi } from '../connect.ts';
import { report, table } from '../terminal.ts';

export function listPeople(options: ClientOptions): Promise<void> {
  return withApi(options, async (api) => {
    const answer = await api.json<{ people: SignedInPerson[] }>('admin/people');
    const rows = answer.people.map((one) => [one.name, one.signIns, one.loginTokens, one.expires]);
    report(options, answer, () =>
      rows.length > 0
        ? table([['NAME', 'SIGN-INS', 'LOGIN TOKENS', 'UNTIL'], ...rows])
        : ['Nobody is signed in through a provider.'],
    );
  });
}

export function signOut(name: string, options: ClientOptions): Promise<void> {
  return withApi(options, async (api) => {
    const path = 'admin/people/sign-out';
    const ended = await api.json<SignedInPerson>(path, { method: 'POST', json: { name } });
    report(options, ended, () => [
      `Ended ${count(ended.signIns, 'sign-in')} and ${count(ended.loginTokens, 'login token')} of ${ended.name}.`,
    ]);
  });
}
