// How counts are stored. docs/privacy.md lists every field; keep the two in step.
import { z } from 'zod';

/** Replaces a client's values once a collection has reached its limit on rows. */
export const OTHER = '(other)';
/** Replaces a project name that no page lists, since a client could send any text as one. */
export const UNLISTED = '(unlisted)';

export const CLIENT_FIELDS = ['installer', 'python', 'platform', 'ci', 'token'] as const;

export type Outcome = 'downloads' | 'refused';

export const usageRow = z.object({
  day: z.string(),
  version: z.string().nullable(),
  installer: z.string().nullable(),
  python: z.string().nullable(),
  platform: z.string().nullable(),
  ci: z.string().nullable(),
  token: z.string().nullable().describe('The name of the token or the identity.'),
  address: z.string().optional(),
  user_data: z.string().optional(),
  view: z.string().optional(),
  downloads: z.number(),
  refused: z.number(),
});

export type UsageRow = z.infer<typeof usageRow>;

export const PREFIX = 'usage/';

/** Keys are JSON arrays: `[outcome, version, ...CLIENT_FIELDS, address, userData, view]`. Nulls at the end may be left out. */
export function projectCollection(day: string, project: string): string {
  return `${PREFIX}${day}/project/${project}`;
}

/** Keys are `[outcome, project, version]`. */
export function releasesCollection(day: string): string {
  return `${PREFIX}${day}/releases`;
}

/** Keys are `[field, value]`, for `CLIENT_FIELDS` and `cache`. Downloads only. */
export function totalsCollection(day: string): string {
  return `${PREFIX}${day}/totals`;
}

export function dayOf(instant: number): string {
  return new Date(instant).toISOString().slice(0, 10);
}
