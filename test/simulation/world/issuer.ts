// An OpenID Connect issuer: its discovery document, its keys, and the tokens that it signs.
import { generateKeyPairSync, type KeyObject, sign } from 'node:crypto';
import { AUDIENCE, ISSUER_URL } from '../setup.ts';
import { type Holder, SECOND } from '../universe.ts';
import { type Call, type Reply, reply } from './http.ts';

export interface IdentityToken {
  readonly secret: string;
  readonly holder: Holder;
  readonly kid: string;
  readonly expires: number;
}

export interface KeysReply extends Reply {
  readonly kids?: readonly string[];
}

const json = (document: object) => reply(200, 'application/json', JSON.stringify(document));
const encode = (part: object) => Buffer.from(JSON.stringify(part)).toString('base64url');

export class Issuer {
  /** Key id -> when it ceased to be published. */
  readonly withdrawn = new Map<string, number>();
  /** The first one signs. */
  #keys: { kid: string; privateKey: KeyObject; publicKey: KeyObject }[] = [];
  #rotations = 0;

  constructor() {
    this.rotate(false);
  }

  rotate(keepsOld: boolean): void {
    if (!keepsOld) for (const { kid } of this.#keys.splice(0)) this.withdrawn.set(kid, Date.now());
    const pair = generateKeyPairSync('ec', { namedCurve: 'P-256' });
    this.#keys.unshift({ kid: `key-${++this.#rotations}`, ...pair });
  }

  /** Not with jose, whose use of the thread pool would let the clock move meanwhile. */
  issue(holder: Holder, lifetime: number): IdentityToken {
    const [{ kid, privateKey: key }] = this.#keys;
    const exp = Math.ceil((Date.now() + lifetime) / SECOND);
    const claims = { iss: ISSUER_URL, aud: AUDIENCE, sub: holder, exp };
    const signed = `${encode({ alg: 'ES256', kid })}.${encode(claims)}`;
    const signature = sign('sha256', Buffer.from(signed), { key, dsaEncoding: 'ieee-p1363' });
    const secret = `${signed}.${signature.toString('base64url')}`;
    return { secret, holder, kid, expires: exp * SECOND };
  }

  answer({ path }: Call): KeysReply {
    if (path !== '/jwks') return json({ issuer: ISSUER_URL, jwks_uri: `${ISSUER_URL}/jwks` });
    const keys = this.#keys.map(({ kid, publicKey }) => ({
      kid,
      ...publicKey.export({ format: 'jwk' }),
    }));
    return { ...json({ keys }), kids: keys.map(({ kid }) => kid) };
  }
}
