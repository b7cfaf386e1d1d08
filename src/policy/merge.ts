// Combines the sources that list one name into one project, if PEP 708 shows that they are one.
// This is the defence against dependency confusion.
import { type ProjectName, projectOfUrl } from '../packaging/name.ts';
import { moreSevere, type ProjectStatus } from '../simple/model.ts';
import { withoutDuplicates } from '../simple/parse.ts';
import type { Listing, Project } from './listing.ts';

/**
 * Merges the listings of one name, in the order of their sources. Returns undefined when nothing
 * shows them to be one project. `explicitlyRouted` means that the operator chose these sources for
 * the name, so that no other evidence is needed.
 */
export function merge(
  name: ProjectName,
  listings: readonly Listing[],
  explicitlyRouted: boolean,
): Project | undefined {
  const joined = explicitlyRouted ? listings : joinedToFirst(listings);
  // A listing that is not joined is tolerated only if it has nothing but copies of joined files.
  const copies = listings.filter((listing) => !joined.includes(listing));
  if (copies.length > 0 && !addNoNewContent(copies, joined)) return undefined;

  const [only] = listings.length === 1 ? listings : [];
  return {
    name,
    sources: listings.map((listing) => listing.source),
    files: only?.files ?? mergeFiles(joined, copies),
    versions: unique(joined.flatMap((listing) => listing.versions ?? [])),
    status: listings.reduce<ProjectStatus | undefined>(
      (worst, listing) => moreSevere(listing.status, worst),
      undefined,
    ),
    tracks: withoutTrackers(unique(joined.flatMap(advertisedOwners)), joined),
    alternateLocations: unique(joined.flatMap((listing) => listing.alternateLocations)),
    fields: Object.assign({}, ...joined.map((listing) => listing.fields).reverse()),
    serial: only?.serial,
    withheldUpstream: listings.find((listing) => listing.withheldUpstream)?.withheldUpstream,
  };
}

// A source that only has copies is not trusted to add filenames, but its yanks apply.
function mergeFiles(joined: readonly Listing[], copies: readonly Listing[]): Project['files'] {
  const files = joined.flatMap((listing) => listing.files);
  const names = new Set(files.map((file) => file.filename));
  const copied = copies.flatMap((listing) => listing.files);
  return withoutDuplicates([...files, ...copied.filter((file) => names.has(file.filename))]);
}

function addNoNewContent(copies: readonly Listing[], joined: readonly Listing[]): boolean {
  const digests = new Set(joined.flatMap(({ files }) => files.map((file) => file.hashes.sha256)));
  digests.delete(undefined);
  return copies.every(({ files }) => files.every((file) => digests.has(file.hashes.sha256)));
}

/** The first listing, and those linked to it by `tracks` or alternate locations at any distance. */
function joinedToFirst(listings: readonly Listing[]): Listing[] {
  if (listings.length < 2) return [...listings];
  const group = new Set(listings.slice(0, 1));
  // A set's iterator visits what is added during the loop, so this follows every link.
  for (const member of group) {
    for (const other of listings) {
      if (shareOwner(member, other, listings) || agreeOnLocations(member, other)) group.add(other);
    }
  }
  return listings.filter((listing) => group.has(listing));
}

function shareOwner(a: Listing, b: Listing, all: readonly Listing[]): boolean {
  const [ofA = [], ofB = []] = [a, b].map((listing) =>
    withoutTrackers(owners(listing), all).map(canonical),
  );
  return ofA.some((owner) => ofB.includes(owner));
}

// PEP 708: both must list the same locations, and each implicitly lists itself.
function agreeOnLocations(a: Listing, b: Listing): boolean {
  const [ofA, ofB] = [a, b].map((listing) => {
    const self = listing.mirrorOf ?? listing.url;
    const locations = self ? [self, ...listing.alternateLocations] : [];
    return unique(locations.map(canonical)).sort().join(' ');
  });
  return ofA !== '' && ofA === ofB;
}

/** What a listing tracks. An entry counts only if it is the URL of a project of the same name. */
function tracked({ tracks, name, mirrorOf }: Listing): string[] {
  const declared = tracks.filter((url) => projectOfUrl(url) === name);
  return declared.length === 0 && mirrorOf ? [mirrorOf] : declared;
}

function owners(listing: Listing): string[] {
  const others = tracked(listing);
  return others.length === 0 && listing.url ? [listing.url] : others;
}

function advertisedOwners(listing: Listing): string[] {
  return listing.advertised ? owners(listing) : tracked(listing);
}

/** PEP 708 forbids tracking a repository that is itself tracking the name. */
function withoutTrackers(urls: readonly string[], listings: readonly Listing[]): string[] {
  const trackers = listings.flatMap((listing) => {
    const self = listing.url && canonical(listing.url);
    const others = tracked(listing).map(canonical);
    return self && others.length > 0 && !others.includes(self) ? [self] : [];
  });
  return urls.filter((url) => !trackers.includes(canonical(url)));
}

// Project URLs that differ only in the spelling of the name or in a final slash are the same.
function canonical(url: string): string {
  const { origin, pathname } = new URL(url);
  return origin + pathname.replace(/[^/]+\/?$/, () => projectOfUrl(url) ?? '');
}

function unique(values: readonly string[]): string[] {
  return [...new Set(values)];
}
