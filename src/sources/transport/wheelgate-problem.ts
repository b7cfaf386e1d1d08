// The error responses of a source that is a wheelgate, which say why it refuses us.
import type { Readable } from 'node:stream';
import { tryParseJson } from '../../lib/json.ts';
import { Problem } from '../../lib/problem.ts';
import { readLimited } from '../../lib/size-limit.ts';
import { KIB } from '../../lib/units.ts';
import { isRecord } from '../../simple/values.ts';
import { cleanReason } from './reason.ts';

interface Answer {
  readonly status: number;
  readonly body: Readable;
  header(name: string): string | undefined;
}

/** For an error response: wheelgate sends exactly this type, with no parameters. */
export function isFromWheelgate(response: Answer): boolean {
  return response.header('content-type') === 'application/problem+json';
}

/** A wheelgate answers a caller that keeps sending a bad token with 429. */
export function isRefusedByWheelgate(response: Answer): boolean {
  return [401, 403, 429].includes(response.status) && isFromWheelgate(response);
}

/** The status, with a wheelgate's reason for a refusal: `401 (the token has expired)`. */
export async function describeStatus(response: Answer): Promise<string> {
  const { status, body } = response;
  if (!isRefusedByWheelgate(response)) return String(status);
  const tooLarge = (): Problem => new Problem('bad-upstream', 'its reason is too long');
  const document = tryParseJson(await readLimited(body, 64 * KIB, tooLarge).then(String, () => ''));
  const detail = isRecord(document) && typeof document.detail === 'string' ? document.detail : '';
  const reason = cleanReason(detail);
  return reason ? `${status} (${reason})` : String(status);
}
