// How the command line, the console and CSV put exposure into words.

import { describeServingAllow } from '../policy/allows.ts';
import type { Downloader, UsageDetail } from './downloaders.ts';
import type { Exposure } from './exposure.ts';

const MAX_NAMED = 3;
const NOT_RECORDED = 'client not recorded';

export function describeCauses({
  causes,
  servedByAllow,
}: Pick<Exposure, 'causes' | 'servedByAllow'>): string {
  return [
    ...causes.map(({ rule, reason }) => [rule, reason].filter(Boolean).join(': ')),
    ...(servedByAllow ? [describeServingAllow(servedByAllow)] : []),
  ].join('; ');
}

/** Such as `builds at 10.0.0.7 (CI, view cpu)`. */
export function describeDownloader({ token, address, user_data, ci, view }: Downloader): string {
  const who = [token, address].filter(Boolean).join(' at ') || NOT_RECORDED;
  const details = [describeCi(ci), view && `view ${view}`, user_data].filter(Boolean).join(', ');
  return details ? `${who} (${details})` : who;
}

/** A client sends either the name of its CI system, or whether it has one. */
export function describeCi(ci: string | null): string | null {
  if (ci === 'false') return null;
  return ci === 'true' ? 'CI' : ci;
}

/** The first few, on one line. */
export function summariseDownloaders(who: readonly Downloader[]): string {
  const all = [...new Set(who.map(describeDownloader))];
  const more = all.length > MAX_NAMED ? [`and ${all.length - MAX_NAMED} more`] : [];
  return [...all.slice(0, MAX_NAMED), ...more].join('; ') || NOT_RECORDED;
}

/** What a report on who downloaded something cannot know, under this setting. */
export function limitsOfRecording(detail: UsageDetail): string[] {
  if (detail === 'identified') return [];
  return [
    detail === 'off'
      ? 'usage.detail is off, so downloads are not recorded, and nobody can be ruled out.'
      : 'usage.detail is aggregate, so names are recorded, and addresses are not.',
  ];
}
