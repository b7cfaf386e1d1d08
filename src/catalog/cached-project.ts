// What is known of a project without asking any source.

import { memoise } from '../lib/memoise.ts';
import { isProblem } from '../lib/problem.ts';
import type { ProjectName } from '../packaging/name.ts';
import { versionKey } from '../packaging/version.ts';
import { blankProject, type Listing, type Project } from '../policy/listing.ts';
import { merge } from '../policy/merge.ts';
import type { Override } from '../policy/override.ts';
import { RemoteSource } from '../sources/remote-source.ts';
import type { Source } from '../sources/source.ts';
import type { IndexView } from './index-views.ts';
import type { Routing } from './routing.ts';

export interface CachedProjectRequest {
  readonly name: ProjectName;
  /** Undefined among them asks for every version. */
  readonly versions: readonly (string | undefined)[];
  readonly override: Override;
  readonly view: IndexView;
  /** After this, no page is read. Epoch milliseconds. */
  readonly deadline?: number;
}

export interface CachedProject {
  readonly project: Project;
  /** Why a page that may be cached was not read. */
  readonly unread: string | undefined;
  /** The remote sources whose cached answers were read. */
  readonly remotes: readonly RemoteSource[];
}

interface Reading {
  /** Undefined if the source lacks the project, or has no cached answer. */
  readonly listing?: Listing;
  readonly isCached?: boolean;
  readonly unread?: string;
}

/** The cached files of these versions, with a stand-in for each version that has none. */
export async function cachedProject(
  routing: Routing,
  request: CachedProjectRequest,
): Promise<CachedProject> {
  const { name, versions, override, view } = request;
  const { sources, explicitlyRouted } = routing.route(name, override, view);
  const readings = await Promise.all(sources.map((source) => readListing(source, request)));
  const listings = readings.flatMap(({ listing }) => listing ?? []);
  // Merged even if they conflict: the client may have the release from either source.
  const project: Project = merge(name, listings, true) ?? blankProject(name);

  const keyOf = memoise((version: string | undefined) => versionKey(version ?? ''));
  const wanted = new Map(versions.map((version) => [keyOf(version), version]));
  const files = project.files.filter(({ version }) => wanted.has('') || wanted.has(keyOf(version)));
  for (const { version } of files) wanted.delete(keyOf(version));
  if (files.length > 0) wanted.delete('');

  // Uploads are always known, so a version that they lack came from somewhere that advisories cover.
  const remotes = sources.filter((source) => source instanceof RemoteSource);
  const ignoreAdvisories = remotes.length > 0 && remotes.every((one) => !one.settings.advisories);
  const standIn = { filename: '', url: '', hashes: {}, source: '', existsSince: 0 };
  const standIns = [...wanted.values()].map((version) => ({
    ...standIn,
    version,
    ignoreAdvisories,
  }));
  return {
    project: { ...project, explicitlyRouted, files: [...files, ...standIns] },
    unread: readings.find(({ unread }) => unread)?.unread,
    remotes: remotes.filter((source) => readings[sources.indexOf(source)]?.isCached),
  };
}

async function readListing(
  source: Source,
  { name, override, deadline = Infinity }: CachedProjectRequest,
): Promise<Reading> {
  if (Date.now() > deadline) return { unread: 'the page cache took too long to read' };
  try {
    const { value } = await source.listing(name, 'only-if-cached', override);
    if (!value) return { isCached: true };
    const isCentre = source instanceof RemoteSource && (await source.kind()) === 'wheelgate';
    return { listing: isCentre ? withoutVerdicts(value) : value, isCached: true };
  } catch (error) {
    if (!isProblem(error, 'unavailable')) throw error;
    return error.type === 'not-cached' ? {} : { unread: error.message };
  }
}

/** A central wheelgate is asked for its verdicts. Those on its cached page may have been lifted. */
function withoutVerdicts(listing: Listing): Listing {
  const files = listing.files.filter((file) => !file.removed && !file.withheldUpstream);
  return { ...listing, files, status: undefined };
}
