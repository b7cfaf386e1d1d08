import { Problem } from '../lib/problem.ts';
import { MIB } from '../lib/units.ts';

/** What a mechanism can do to a pending file upload. It never touches a session's state. */
export interface Delivery {
  bytes(body: AsyncIterable<Uint8Array>): Promise<void>;
  attestations(json: string): Promise<void>;
}

/** An authorised POST to `<file upload session>/<action>`. */
export interface MechanismRequest {
  readonly action: string;
  readonly contentType: string;
  readonly body: AsyncIterable<Uint8Array>;
  text(limit: number): Promise<string>;
}

/** A way of getting a file's bytes to us (PEP 694, "File Upload Mechanisms"). */
export interface Mechanism {
  readonly identifier: string;
  /** The keys of the `mechanism` object, given the file upload session's URL. */
  describe(sessionUrl: string): Readonly<Record<string, string>>;
  handle(request: MechanismRequest, delivery: Delivery): Promise<void>;
}

/** The mechanism that PEP 694 requires of every server: one POST with all of the bytes. */
export const httpPostBytes: Mechanism = {
  identifier: 'http-post-bytes',
  describe: (url) => ({ file_url: `${url}/bytes`, attestations_url: `${url}/attestations` }),
  async handle({ action, contentType, body, text }, delivery) {
    if (action === 'attestations') return delivery.attestations(await text(4 * MIB));
    if (action !== 'bytes') throw new Problem('missing', 'no such endpoint');
    if (contentType !== 'application/octet-stream') {
      throw new Problem(
        'wrong-media-type',
        "a file's bytes must be sent as application/octet-stream",
      );
    }
    return delivery.bytes(body);
  },
};
