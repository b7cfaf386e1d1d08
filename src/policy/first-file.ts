// Dates a project from its sources' listings.
import { namesOtherProject } from '../packaging/filename.ts';
import { HOSTED, type ListedFile, type Listing } from './listing.ts';

/**
 * When the oldest file that is listed today appeared. Undefined if no source can tell.
 *
 * Removed files lend no age, since a deleted name can be registered by anyone. Nor do uploads, or
 * a private project would vouch for whoever takes its name in public. A source without upload
 * times makes every project look old, so beside one that has them it counts from our first fetch.
 */
export function firstFileTimeOf(listings: readonly Listing[]): number | undefined {
  const starts = listings.filter(({ source }) => source !== HOSTED).map(startOf);
  const isKnown = starts.some(({ oldest, isUndated }) => oldest < Infinity && !isUndated);
  return isKnown ? Math.min(...starts.map(({ oldest }) => oldest)) : undefined;
}

function startOf({ name, files }: Listing): { oldest: number; isUndated: boolean } {
  let oldest = Infinity;
  let isUndated = false;
  files.forEach((file) => {
    if (file.removed || (file.withheldUpstream !== undefined && file.predatesUs)) return;
    const time = firstTimeOf(file);
    const tellsMore = time === undefined ? !isUndated : time < oldest;
    if (!tellsMore || namesOtherProject(file.filename, name)) return;
    oldest = Math.min(oldest, time ?? file.existsSince);
    if (time === undefined) isUndated = true;
  });
  return { oldest, isUndated };
}

/** When its name appeared, if that is known. New bytes under an old name do not change it. */
export function firstTimeOf(file: ListedFile): number | undefined {
  if (file.changedAt === undefined) return file.predatesUs ? undefined : file.existsSince;
  return file.uploadTime ? Date.parse(file.uploadTime) : file.appearedAt;
}
