// How the answer to a write says what the write removed from an override.
import { z } from 'zod';
import { overrideSchema } from '../../policy/override-document.ts';
import type { Loss } from '../../policy/override-losses.ts';
import { isRecord } from '../../simple/values.ts';
import { reasonPhrase } from '../problems.ts';

/** Reverse proxies allow a response's headers as little as 4 KB in all. */
const MAX_IN_HEADER = 5;

export const writtenOverride = overrideSchema.extend({
  removed: z
    .array(z.string())
    .describe('What the write removed or shortened. Ignored when it is sent back.')
    .optional(),
});

/** A list of quoted strings (RFC 9651). The only report that a 204 can carry. */
export function removalHeaders(losses: readonly Loss[]): Record<string, string> {
  if (losses.length === 0) return {};
  const lines = losses.slice(0, MAX_IN_HEADER).map(({ text }) => reasonPhrase(text));
  if (losses.length > lines.length) lines.push(`and ${losses.length - lines.length} more`);
  return { 'wheelgate-removed': lines.map((line) => JSON.stringify(line)).join(', ') };
}

/** The losses for the body, which leaves out those that a patch asked for by name, with `null`. */
export function unnamedLosses(losses: readonly Loss[], patch: unknown): string[] | undefined {
  const isNulled = (value: unknown, [key, ...rest]: readonly string[]): boolean =>
    value === null || (key !== undefined && isRecord(value) && isNulled(value[key], rest));
  const lines = losses.filter(({ path }) => !isNulled(patch, path)).map(({ text }) => text);
  return lines.length > 0 ? lines : undefined;
}
