// Reads what a source that is itself a wheelgate reports about the files that it withholds.
import type { Json } from '../simple/model.ts';
import { isRecord } from '../simple/values.ts';
import { explainCause } from './decide.ts';

export type WithheldCount = { rule: string; reason?: string; count: number };

/** The counts in a page's `_wheelgate`. */
export function relayedCounts(summary: Json | undefined): WithheldCount[] {
  return recordsIn(summary, 'reasons').flatMap(({ rule, reason, count }) =>
    typeof rule === 'string' && typeof count === 'number'
      ? [{ rule, count, ...(typeof reason === 'string' && { reason }) }]
      : [],
  );
}

/** Filename -> why it is withheld, from a response of `/explain/`. `unreadable` if not JSON. */
export function readWithheld(bytes: Uint8Array): Map<string, string> | 'unreadable' {
  let explanation: unknown;
  try {
    explanation = JSON.parse(new TextDecoder().decode(bytes));
  } catch {
    return 'unreadable';
  }
  const text = (value: unknown): string | undefined =>
    typeof value === 'string' ? value : undefined;
  const withheld = recordsIn(explanation, 'files').filter(({ verdict }) => verdict === 'withheld');
  return new Map(
    withheld.map((file) => [
      text(file.filename) ?? '',
      explainCause({ rule: text(file.rule), reason: text(file.reason) }),
    ]),
  );
}

function recordsIn(parent: unknown, key: string): Record<string, unknown>[] {
  const list = isRecord(parent) ? parent[key] : undefined;
  return Array.isArray(list) ? list.filter(isRecord) : [];
}
