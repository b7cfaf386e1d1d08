// Who has signed in through a provider, and ending all that one of them holds.
import { sleep } from '../../lib/async.ts';
import { groupBy } from '../../lib/group-by.ts';
import { Problem } from '../../lib/problem.ts';
import { formatWholeSecond } from '../../lib/units.ts';
import type { Journal } from '../../state/journal.ts';
import type { Actor } from '../../state/records.ts';
import type { Change, StateStore } from '../../storage/contracts.ts';
import type { Identities } from '../identity/identities.ts';
import type { Identity } from '../identity/identity.ts';
import { type IssuedTokens, REREAD_AFTER } from '../identity/issued-tokens.ts';
import { idOf, nameOf } from '../identity/names.ts';
import type { SignedInPerson } from './messages.ts';
import { deletionOf, type SignInRecords } from './records.ts';

interface PeopleDeps {
  readonly store: StateStore;
  readonly records: SignInRecords;
  readonly identities: Identities;
  readonly issuedTokens: IssuedTokens;
  readonly journal: Journal;
}

/** Something that lets its holder act as a person. */
interface Credential {
  readonly kind: 'person' | 'code' | 'token';
  readonly identity: Identity;
  readonly expires: number;
  readonly deletion: Change;
}

export class People {
  readonly #deps: PeopleDeps;

  constructor(deps: PeopleDeps) {
    this.#deps = deps;
  }

  async list(): Promise<SignedInPerson[]> {
    const byName = groupBy(await this.#credentials(), (one) => this.#nameOf(one));
    return [...byName]
      .map(([name, held]) => summaryOf(name, held))
      .sort((a, b) => a.name.localeCompare(b.name));
  }

  /** Resolves once no worker or replica that can reach the store accepts any of them. */
  async signOut(actor: Actor, name: string): Promise<SignedInPerson> {
    const { journal, store } = this.#deps;
    const all = await this.#credentials();
    // By id, since some may be from before the person's name changed.
    const ids = new Set(
      all.filter((one) => this.#nameOf(one) === name).map(({ identity }) => idOf(identity)),
    );
    if (ids.size === 0) {
      const names = all.map((one) => this.#nameOf(one));
      throw new Problem('missing', `nothing was ended: ${whyUnknown(name, names)}`);
    }
    const isTheirs = ({ identity }: Credential): boolean => ids.has(idOf(identity));
    const held = all.filter(isTheirs);
    const ended = summaryOf(name, held);
    await journal.write(actor, () => ({
      action: 'person.sign-out',
      subject: name,
      detail: { signIns: ended.signIns, loginTokens: ended.loginTokens },
      records: [],
      also: held.map(({ deletion }) => deletion),
    }));
    // Meanwhile a sign-in may have confirmed a code, and then that code may have become a token.
    for (let step = 0; step < 2; step++) {
      const late = (await this.#credentials()).filter(isTheirs).map(({ deletion }) => deletion);
      if (late.length === 0) break;
      await store.commit(late, { replicated: true });
    }
    await sleep(REREAD_AFTER);
    return ended;
  }

  /** Codes are read before tokens, so that one which is being exchanged is seen as either. */
  async #credentials(): Promise<Credential[]> {
    const { records, issuedTokens } = this.#deps;
    const signIns = (await records.all()).flatMap(({ key, record }) =>
      record.kind === 'person' || record.kind === 'code'
        ? { ...record, deletion: deletionOf({ key }) }
        : [],
    );
    const tokens = (await issuedTokens.list())
      .filter(({ purpose }) => purpose === 'login')
      .map((token): Credential => ({ ...token, kind: 'token' }));
    return [...signIns, ...tokens].filter(({ expires }) => expires > Date.now());
  }

  /** Those of a provider that is gone are listed too, since it may come back. */
  #nameOf({ identity }: Credential): string {
    return this.#deps.identities.principalOf(identity)?.name ?? nameOf(identity);
  }
}

function summaryOf(name: string, held: readonly Credential[]): SignedInPerson {
  return {
    name,
    signIns: held.filter(({ kind }) => kind === 'person').length,
    loginTokens: held.filter(({ kind }) => kind === 'token').length,
    expires: formatWholeSecond(Math.max(...held.map(({ expires }) => expires))),
  };
}

/** A mistyped name must not read as if its owner held nothing. */
function whyUnknown(name: string, names: readonly string[]): string {
  const holderOf = (full: string): string => full.toLowerCase().replace(/^[^:]*:|~\w+$/g, '');
  const alike = new Set(names.filter((one) => holderOf(one) === holderOf(name)));
  if (alike.size > 0) return `give the full name; did you mean ${[...alike].join(' or ')}?`;
  const why = name.includes(':')
    ? 'nobody of exactly this name has a sign-in or a login token'
    : "a name starts with its provider's and a colon";
  return `${why}; wheelgate people list shows the names`;
}
