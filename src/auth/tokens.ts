// Access tokens. Only their hashes are stored, in replicated state, so checking one does no I/O.
// The admin token is not stored there: it comes from the configuration or the data directory.
import { hash, randomBytes, timingSafeEqual } from 'node:crypto';
import { z } from 'zod';
import { instantText, sourceName } from '../lib/input/schemas.ts';
import { closedObject } from '../lib/input/validate.ts';
import { Problem } from '../lib/problem.ts';
import { formatInstant, parseDuration, parseInstant } from '../lib/units.ts';
import { nameMatcher } from '../packaging/name.ts';
import { namePatterns } from '../policy/name-patterns.ts';
import type { Journal } from '../state/journal.ts';
import type { Actor, Head } from '../state/records.ts';
import type { ReplicatedState } from '../state/replicated-state.ts';
import { boundViewsOf, describeStranded, type Principal, SCOPES } from './permissions.ts';
import type { TokenUse } from './token-use.ts';

/** The name that the admin token acts under. */
const ADMIN = 'admin';
/** `wg_`, a public id by which it is found, and 256 random bits. */
const TOKEN = /^wg_([0-9a-f]{12})_[\w-]{43}$/;

export const tokenRequest = closedObject({
  name: z
    .string()
    .regex(/^[a-z0-9][\w.@-]{0,63}$/i, 'expected up to 64 letters, digits, ".", "_", "@" and "-"')
    .refine((name) => ![ADMIN, 'anonymous'].includes(name.toLowerCase()), 'this name is reserved'),
  scopes: z.array(z.enum(SCOPES)).min(1).describe('admin includes the others.'),
  projects: namePatterns.min(1).describe('Limits it to these projects.').optional(),
  view: sourceName.describe('It may read only in this view.').optional(),
  expires: z
    .string()
    .refine(
      (text) => parseDuration(text) !== undefined || instantText.safeParse(text).success,
      'expected a date, a time, or a duration such as 90d',
    )
    .optional(),
})
  .refine(({ scopes, projects }) => !(projects && scopes.includes('admin')), {
    path: ['projects'],
    error: 'an admin token could lift its own limits, so it cannot have any',
  })
  .refine(({ scopes, view }) => !(view && scopes.includes('admin')), {
    path: ['view'],
    error: 'an admin token could lift its own limits, so it cannot have any',
  });

export const tokenInfo = z.object({
  name: z.string(),
  scopes: z.array(z.enum(SCOPES)),
  projects: z.array(z.string()).optional(),
  view: z.string().optional(),
  expires: z.string().optional(),
  createdAt: z.string(),
  createdBy: z.string(),
});

export const listedToken = tokenInfo.extend({
  lastUsedAt: z
    .string()
    .nullable()
    .describe('Null if no use has been recorded. Absent while the store cannot be read.')
    .optional(),
});

export type TokenInfo = z.infer<typeof tokenInfo>;
export type ListedToken = z.infer<typeof listedToken>;

interface TokenRecord extends Pick<TokenInfo, 'scopes' | 'projects' | 'view' | 'expires'> {
  readonly id: string;
  /** A fast hash is enough, since the token is random and long. */
  readonly sha256: string;
}

interface Credential {
  readonly principal: Principal;
  readonly digest: Buffer;
  readonly expires: number;
  /** The secret, cached once it has matched. Hashing it would take a tenth of a warm request. */
  verifiedSecret?: string;
}

export function newSecret(): string {
  return `wg_${randomBytes(6).toString('hex')}_${randomBytes(32).toString('base64url')}`;
}

export class Tokens {
  readonly #replicatedState: ReplicatedState;
  readonly #journal: Journal;
  readonly #use: TokenUse;
  readonly #admin: Credential;
  #index: { head: Head; byId: Map<string, Credential> } | undefined;

  constructor(
    replicatedState: ReplicatedState,
    journal: Journal,
    use: TokenUse,
    adminToken: string,
  ) {
    this.#replicatedState = replicatedState;
    this.#journal = journal;
    this.#use = use;
    const principal: Principal = {
      name: ADMIN,
      id: ADMIN,
      grants: [{ scopes: ['admin'], covers: undefined }],
    };
    this.#admin = { principal, digest: hash('sha256', adminToken, 'buffer'), expires: Infinity };
  }

  /** A warning for each unexpired token that is bound to none of these views. Does no I/O. */
  strandedWarnings(views: readonly string[]): string[] {
    if (!this.#replicatedState.loaded) return [];
    return [...this.#byId().values()].flatMap(({ principal, expires }) =>
      (boundViewsOf(principal) ?? [])
        .filter((view) => !views.includes(view) && expires > Date.now())
        .map((view) => describeStranded(principal.name, view)),
    );
  }

  /** Does no I/O, and compares in constant time. */
  identify(secret: string): Principal | undefined {
    const id = TOKEN.exec(secret)?.[1];
    const credential =
      id !== undefined && this.#replicatedState.loaded ? this.#byId().get(id) : undefined;
    if (!credential || !timingSafeEqualText(secret, credential.verifiedSecret ?? '')) {
      // Comparing digests hides the admin token's length too.
      const digest = hash('sha256', secret, 'buffer');
      if (timingSafeEqual(digest, this.#admin.digest)) return this.#admin.principal;
      // The admin token must work without the state. Any other cannot be checked until it loads.
      if (id !== undefined) this.#replicatedState.checkLoaded();
      if (!credential || !timingSafeEqual(digest, credential.digest)) return undefined;
      credential.verifiedSecret = secret;
    }
    return this.#accept(credential) ? credential.principal : undefined;
  }

  /**
   * A digest of `nonce` and the token's hash, which ties a console sign-in to its token. It changes
   * when the admin token is replaced. Undefined if the token has expired or been revoked.
   */
  bind(id: string, nonce: string): { principal: Principal; digest: string } | undefined {
    const credential = id === ADMIN ? this.#admin : this.#byId().get(id);
    if (!credential || !this.#accept(credential)) return undefined;
    return {
      principal: credential.principal,
      digest: hash('sha256', `${nonce} ${credential.digest.toString('hex')}`),
    };
  }

  async list(): Promise<ListedToken[]> {
    const used = await this.#use.read();
    const lastUse = (id: string): string | null | undefined => {
      const at = used?.get(id);
      return used && (at === undefined ? null : new Date(at).toISOString());
    };
    return this.#replicatedState
      .list<TokenRecord>('tokens')
      .map(({ key, at, by, value: { id, scopes, projects, view, expires } }) => ({
        name: key,
        scopes,
        projects,
        view,
        expires,
        createdAt: at,
        createdBy: by,
        lastUsedAt: lastUse(id),
      }));
  }

  /** Returns the secret, which cannot be read again later. */
  async create(
    actor: Actor,
    request: z.infer<typeof tokenRequest>,
  ): Promise<TokenInfo & { token: string }> {
    const { name, scopes, projects, view } = request;
    const expires =
      request.expires === undefined ? undefined : expiryOf(request.expires, Date.now());
    const token = newSecret();
    const grant = {
      scopes,
      ...(projects && { projects }),
      ...(view && { view }),
      ...(expires && { expires }),
    };
    const value: TokenRecord = { ...grant, id: token.slice(3, 15), sha256: hash('sha256', token) };
    const { at, by } = await this.#journal.write(actor, () => {
      if (this.#replicatedState.get('tokens', name)?.value) {
        throw new Problem('conflict', `a token named ${name} exists: revoke it first`);
      }
      return {
        action: 'token.create',
        subject: name,
        detail: grant,
        records: [{ collection: 'tokens', key: name, value }],
      };
    });
    return { name, ...grant, createdAt: at, createdBy: by, token };
  }

  async revoke(actor: Actor, name: string): Promise<void> {
    await this.#journal.write(actor, () => {
      const record = this.#replicatedState.get<TokenRecord>('tokens', name)?.value;
      if (!record) throw new Problem('missing', 'no token has this name');
      return {
        action: 'token.revoke',
        subject: name,
        records: [{ collection: 'tokens', key: name, value: null }],
        also: [this.#use.forget(record.id)],
      };
    });
  }

  /** False if it has expired. Otherwise this counts as a use of the token. */
  #accept({ principal, expires }: Credential): boolean {
    const now = Date.now();
    if (expires <= now) return false;
    if (principal.id !== ADMIN) this.#use.note(principal.id, now);
    return true;
  }

  /** Rebuilt when the snapshot's head changes. */
  #byId(): Map<string, Credential> {
    const { head } = this.#replicatedState.snapshot;
    if (this.#index?.head === head) return this.#index.byId;
    const entries = this.#replicatedState
      .list<TokenRecord>('tokens')
      .map(({ key, value }): [string, Credential] => [
        value.id,
        {
          principal: {
            name: key,
            id: value.id,
            grants: [
              {
                scopes: value.scopes,
                projects: value.projects,
                covers: value.projects && nameMatcher(value.projects),
                view: value.view,
              },
            ],
          },
          digest: Buffer.from(value.sha256, 'hex'),
          expires: parseInstant(value.expires ?? '') ?? Infinity,
        },
      ]);
    this.#index = { head, byId: new Map(entries) };
    return this.#index.byId;
  }
}

function expiryOf(text: string, now: number): string {
  const instant = parseInstant(text) ?? now + (parseDuration(text) ?? 0);
  if (instant > now && instant < Date.UTC(9999, 0)) return formatInstant(instant);
  throw new Problem('invalid', 'the request for a token is not valid', {
    faults: [{ path: 'expires', message: 'must be in the future, and before the year 9999' }],
  });
}

/** A constant-time comparison that, unlike `timingSafeEqual`, needs no buffers. */
function timingSafeEqualText(a: string, b: string): boolean {
  if (a.length !== b.length) return false;
  let difference = 0;
  for (let at = 0; at < a.length; at++) difference |= a.charCodeAt(at) ^ b.charCodeAt(at);
  return difference === 0;
}
