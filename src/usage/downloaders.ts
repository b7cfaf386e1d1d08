// Who downloaded something: the rows of usage, added up by what tells clients apart.
import { z } from 'zod';
import type { UsageRow } from './records.ts';

export const USAGE_DETAILS = ['off', 'aggregate', 'identified'] as const;
export type UsageDetail = (typeof USAGE_DETAILS)[number];

export const downloader = z.object({
  token: z.string().nullable().describe('The name of the token or the identity.'),
  address: z.string().nullable(),
  user_data: z.string().nullable(),
  ci: z.string().nullable(),
  view: z.string().nullable(),
  downloads: z.number(),
  firstDay: z.string(),
  lastDay: z.string(),
});

export type Downloader = z.infer<typeof downloader>;

/** `rows` are oldest first. The result has the most downloads first. */
export function downloadersOf(rows: readonly Omit<UsageRow, 'refused'>[]): Downloader[] {
  const found = new Map<string, Downloader>();
  for (const { day, downloads, token, address = null, user_data = null, ci, view = null } of rows) {
    const identity = { token, address, user_data, ci, view };
    const key = JSON.stringify(identity);
    const earlier = found.get(key);
    found.set(key, {
      ...identity,
      downloads: downloads + (earlier?.downloads ?? 0),
      firstDay: earlier?.firstDay ?? day,
      lastDay: day,
    });
  }
  return [...found.values()].sort((a, b) => b.downloads - a.downloads);
}
