// Reads why a source refuses a file, to tell the user.
import { STATUS_CODES } from 'node:http';
import { tryParseJson } from '../lib/json.ts';
import { KIB } from '../lib/units.ts';
import { isRecord } from '../simple/values.ts';
import { readBody, type UpstreamResponse } from '../sources/transport/client.ts';
import { cleanReason } from '../sources/transport/reason.ts';
import { isRefusedByWheelgate } from '../sources/transport/wheelgate-problem.ts';

export interface Refusal {
  readonly status: number;
  readonly byWheelgate: boolean;
  /** For a 403 or a wheelgate's 401, if the source gave one. */
  readonly reason: string | undefined;
}

export async function readRefusal(response: UpstreamResponse): Promise<Refusal> {
  const { status, statusText } = response;
  const byWheelgate = isRefusedByWheelgate(response);
  if (status !== 403 && !byWheelgate) return { status, byWheelgate, reason: undefined };
  const body = await readBody(response, 64 * KIB).then(String, () => '');
  const phrase = statusText === STATUS_CODES[status] ? undefined : statusText;
  return { status, byWheelgate, reason: cleanReason(reasonInBody(body.trim()) || phrase) };
}

/** From RFC 9457, Artifactory's and Nexus's JSON, S3's XML, an HTML title, or plain text. */
function reasonInBody(body: string): string | undefined {
  if (body.startsWith('<')) return /<(?:Message|title)>([^<]*)</.exec(body)?.[1];
  if (!body.startsWith('{')) return body.split('\n')[0];
  const document = tryParseJson(body);
  if (!isRecord(document)) return undefined;
  const { detail, message, reason, error, errors, title } = document;
  const first: unknown = Array.isArray(errors) ? errors[0] : undefined;
  const texts = [detail, message, reason, isRecord(first) && first.message, error, title];
  return texts.find((text): text is string => typeof text === 'string');
}
