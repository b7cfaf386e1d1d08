// `wheelgate login`: a person confirms it in the console and gets a code, which the command
// exchanges for a token. The code is tied to that command by PKCE (RFC 7636).
import { hash } from 'node:crypto';
import { Problem } from '../../lib/problem.ts';
import { formatWholeSecond, HOUR, MINUTE } from '../../lib/units.ts';
import type { ConsoleSessions } from '../console-sessions.ts';
import type { Identities } from '../identity/identities.ts';
import type { IssuedTokens } from '../identity/issued-tokens.ts';
import type { LoginToken } from './messages.ts';
import { deletionOf, keyOf, randomSecret, type SignInRecords } from './records.ts';

export const LOGIN_LIFETIME = 8 * HOUR;
export const CODE_LIFETIME = 5 * MINUTE;

interface LoginDeps {
  readonly records: SignInRecords;
  readonly consoleSessions: ConsoleSessions;
  readonly identities: Identities;
  readonly issuedTokens: IssuedTokens;
}

export class Logins {
  readonly #deps: LoginDeps;

  constructor(deps: LoginDeps) {
    this.#deps = deps;
  }

  /** Returns the code. A sign-in with a token is refused, or one token could be turned into more. */
  async confirm(cookie: string, challenge: string): Promise<string> {
    const { records, consoleSessions } = this.#deps;
    const refused = new Problem('forbidden', 'sign in through a provider to confirm a login');
    const signIn = await consoleSessions.personOf(cookie);
    if (!signIn) throw refused;
    const { holder, identity } = signIn.record;
    const now = Date.now();
    const tokenExpires = Math.min(now + LOGIN_LIFETIME, signIn.record.expires);
    const expires = Math.min(now + CODE_LIFETIME, tokenExpires);
    const code = randomSecret();
    const record = { kind: 'code', holder, identity, challenge, tokenExpires, expires } as const;
    if (!(await records.add({ [keyOf(code, 'code')]: record }, signIn))) throw refused;
    return code;
  }

  async redeem(code: string, verifier: string): Promise<LoginToken> {
    const { records, identities, issuedTokens } = this.#deps;
    const refused = new Problem(
      'forbidden',
      'the code is wrong, used, expired or for another login',
    );
    const stored = await records.get(keyOf(code, 'code'));
    if (stored?.record.kind !== 'code') throw refused;
    const { identity, challenge, tokenExpires } = stored.record;
    const principal = identities.principalOf(identity);
    if (!principal || hash('sha256', verifier, 'base64url') !== challenge) throw refused;
    const issued = await issuedTokens.issue(identity, {
      purpose: 'login',
      lifetime: tokenExpires - Date.now(),
      also: [{ ...deletionOf(stored), expected: { value: stored.text } }],
    });
    if (!issued) throw refused;
    return {
      name: principal.name,
      token: issued.token,
      expires: formatWholeSecond(issued.expires),
    };
  }
}
