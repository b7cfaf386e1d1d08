// The client's side of Trusted Publishing (PEP 807).
import { z } from 'zod';
import { isTamperProof } from '../../config/identity.ts';
import { Problem } from '../../lib/problem.ts';
import { MINUTE } from '../../lib/units.ts';
import {
  AUDIENCE_PATH,
  audienceAnswer,
  BURN_PATH,
  EXCHANGE_TYPE,
  MINT_PATH,
  mintAnswer,
  type RefusalCode,
} from '../../publish/exchange-messages.ts';
import type { Api, ApiRequest } from './api.ts';
import type { CiIdentity } from './ci-identity.ts';

/** A credential lasts at least 15 minutes. Counting from our request needs no agreed clock. */
const RENEW_AFTER = 10 * MINUTE;
const ALREADY_MINTED: RefusalCode = 'invalid-reuse-token';
const EXCHANGE: ApiRequest = { anonymous: true, retry: true, headers: { accept: EXCHANGE_TYPE } };

const refusal = z.object({
  errors: z.tuple([z.object({ code: z.string(), description: z.string() })]),
});

/**
 * Mints upload credentials from a CI job's identity, as they are needed. It skips discovery, which
 * starts from the host's root: the routes are always under the root that we were given.
 */
export class UploadCredentials {
  readonly #api: Api;
  readonly #identity: CiIdentity;
  readonly #minted: string[] = [];
  #current: { readonly token: Promise<string>; readonly renewAt: number } | undefined;

  constructor(api: Api, identity: CiIdentity) {
    if (!isTamperProof(new URL(api.root))) {
      throw new Problem(
        'invalid',
        `this job's identity is sent only over HTTPS, and not to ${api.root}: use an https:// address, or set WHEELGATE_TOKEN`,
      );
    }
    this.#api = api;
    this.#identity = identity;
  }

  /** A credential with minutes left. Requests that are under way keep the one that they have. */
  current(): Promise<string> {
    if (!this.#current || this.#current.renewAt <= Date.now()) {
      this.#current = { renewAt: Date.now() + RENEW_AFTER, token: this.#mint() };
    }
    return this.#current.token;
  }

  /** Ends every credential that was minted. Each call waits for that, since an exit may follow. */
  async burn(): Promise<void> {
    await this.#current?.token.catch(() => undefined);
    const burning = this.#minted.map((token) => this.#api.json(BURN_PATH, post(token)));
    await Promise.all(burning);
  }

  async #mint(): Promise<string> {
    const identityToken = await this.#identity((issuer) => this.#audienceOf(issuer));
    const response = await this.#api.send(MINT_PATH, { ...post(identityToken), accept: [422] });
    const body = await this.#api.bodyOf(response);
    const minted = mintAnswer.safeParse(body).data;
    if (minted) {
      this.#minted.push(minted.token);
      return minted.token;
    }
    const [error] = refusal.safeParse(body).data?.errors ?? [];
    if (!error) throw this.#api.notWheelgate('holds no credential');
    // A GitLab job has one token for its whole run. Once that has minted, it serves as it is.
    if (error.code === ALREADY_MINTED) return identityToken;
    throw new Problem('forbidden', `this job's identity was refused: ${error.description}`);
  }

  async #audienceOf(issuer: string | undefined): Promise<string> {
    const query = issuer ? `?${new URLSearchParams({ issuer })}` : '';
    const response = await this.#api.send(AUDIENCE_PATH + query, { ...EXCHANGE, accept: [404] });
    if (response.statusCode === 404) {
      await response.body.dump();
      throw new Problem(
        'unauthenticated',
        `${this.#api.root} does not offer Trusted Publishing: put a token in WHEELGATE_TOKEN, or add this CI service to the server's identity.providers`,
      );
    }
    const answer = audienceAnswer.safeParse(await this.#api.bodyOf(response));
    if (!answer.success) throw this.#api.notWheelgate('names no audience');
    return answer.data.audience;
  }
}

function post(token: string): ApiRequest {
  return { ...EXCHANGE, method: 'POST', json: { token } };
}
