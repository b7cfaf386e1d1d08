// Asks a project's sources for their listings, and merges what they say.
import { allOf, andThen, type MaybePromise } from '../lib/maybe-promise.ts';
import { Problem } from '../lib/problem.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { Listing, Project } from '../policy/listing.ts';
import { merge } from '../policy/merge.ts';
import type { Override } from '../policy/override.ts';
import { relayedCounts, withRelayedVerdicts, withShownFiles } from '../policy/relayed.ts';
import { type Cached, type CacheMode, isUnconfirmed } from '../sources/cache-status.ts';
import type { Source, VersionedVerdicts } from '../sources/source.ts';
import type { SourceSelection } from './routing.ts';

/** The route of a denied name, which is never sent to a source. */
export const NO_SOURCES: SourceSelection = { sources: [], explicitlyRouted: true };

const OUTSIDE_VIEW = '. Its source is asked only in other views';

export interface SourceAnswers {
  /** One for each source, in the order of the route. */
  readonly listings: readonly Cached<Listing | undefined>[];
  /** In the same order: an upstream wheelgate's verdicts, where they could matter. */
  readonly verdicts: readonly (VersionedVerdicts | undefined)[];
  /** Of all of the above, as inputs for a cache. */
  readonly versions: readonly unknown[];
}

export function askSources(
  name: ProjectName,
  { sources }: SourceSelection,
  modeFor: (source: Source) => CacheMode,
  override: Override,
  needsUnlisted: boolean,
): MaybePromise<SourceAnswers> {
  const asking = allOf(sources.map((source) => source.listing(name, modeFor(source), override)));
  const comparable = andThen(asking, (listings) => withServedTimes(sources, listings));
  return andThen(comparable, (listings) => {
    const versions = listings.map(({ version }) => version);
    if (!listings.some(isFromWheelgate)) return { listings, verdicts: [], versions };
    const relayed = listings.map((listing, index) =>
      isFromWheelgate(listing) &&
      ((needsUnlisted && withholdsFiles(listing)) || hasFilesOffPage(listing, listings))
        ? sources[index]?.relayedVerdicts?.(listing)
        : undefined,
    );
    return andThen(allOf(relayed), (verdicts) => ({
      listings,
      verdicts,
      versions: [...versions, ...verdicts.map((entry) => entry?.version)],
    }));
  });
}

/** Needed only where two sources could list one filename. */
function withServedTimes(
  sources: readonly Source[],
  listings: SourceAnswers['listings'],
): MaybePromise<SourceAnswers['listings']> {
  if (listings.length < 2 || listings.filter(hasFiles).length < 2) return listings;
  const versions = listings.map(({ version }) => version);
  return allOf(
    listings.map(
      (listing, index) =>
        (hasFiles(listing) && sources[index]?.withServedTimes?.(listing, versions)) || listing,
    ),
  );
}

function hasFiles(listing: Cached<Listing | undefined>): listing is Cached<Listing> {
  return Boolean(listing.value?.files.length);
}

export function isFromWheelgate(listing: Cached<Listing | undefined>): listing is Cached<Listing> {
  return Boolean(listing.value?.isRelayed) || withholdsFiles(listing);
}

/** Whether the source is a wheelgate that says it withholds some of the project. */
export function withholdsFiles(listing: Cached<Listing | undefined>): listing is Cached<Listing> {
  const summary = listing.value?.withheldUpstream;
  return summary !== undefined && relayedCounts(summary).length > 0;
}

/** Undefined if the sources are in conflict. Throws if none of them has the name. */
export function mergeAnswers(
  name: ProjectName,
  route: SourceSelection,
  answers: SourceAnswers,
): Project | undefined {
  const { listings, verdicts } = answers;
  let found = listings.flatMap(({ value }) => value ?? []);
  if (hasOnlyEmptyAnswers(answers)) {
    throw new Problem('bad-upstream', `source ${found[0]?.source}: its page of ${name} is empty`);
  }
  for (const [index, entry] of verdicts.entries()) {
    const upstream = listings[index]?.value;
    if (entry && upstream) found = withRelayedVerdicts(found, upstream, entry.value);
  }
  for (const { value: upstream } of listings) {
    if (upstream?.withheldFiles) found = withShownFiles(found, upstream);
  }
  // A denied name becomes a project without files, so that its page can give the reason.
  if (found.length > 0 || route === NO_SOURCES) return merge(name, found, route.explicitlyRouted);
  const hint = route.isOutsideView ? OUTSIDE_VIEW : urlHintOf(route.sources);
  throw absenceOf(name, listings.some(isUnconfirmed), hint);
}

/** Whether the answers would fail the project, or withhold its files, for what may be over by now. */
export function needsRevalidation(answers: SourceAnswers): boolean {
  const { listings, verdicts } = answers;
  const isContradicted = verdicts.some((entry) => entry?.contradictsPage);
  return hasOnlyEmptyAnswers(answers) || (isContradicted && !listings.some(isUnconfirmed));
}

function hasOnlyEmptyAnswers({ listings }: SourceAnswers): boolean {
  return (
    listings.some(({ value }) => value?.isEmptyAnswer) &&
    listings.every(({ value }) => !value || value.isEmptyAnswer)
  );
}

export function absenceOf(name: ProjectName, unconfirmed: boolean, detail = ''): Problem {
  if (unconfirmed) {
    const message = `${name} was not found earlier, and its source cannot be asked now`;
    return new Problem('unavailable', message);
  }
  const message = `no source has a project named ${name}${detail}`;
  return new Problem('missing', message, { type: 'unknown-project' });
}

/** A further sentence, with the full stop before it, if a source's `url` looks wrong. */
export function urlHintOf(sources: readonly Source[]): string {
  const hint = sources.find(({ urlHint }) => urlHint)?.urlHint;
  return hint ? `. ${hint}` : '';
}

/** The sources that offer the name. */
export function sourcesOf({ listings }: SourceAnswers): string[] {
  return listings.flatMap(({ value }) => (value && !value.gone ? value.source : []));
}

/** Whether we know of files that are not on this source's page. Removed ones are listed last. */
function hasFilesOffPage(listing: Cached<Listing>, all: SourceAnswers['listings']): boolean {
  const hasRemoved = listing.value.files.at(-1)?.removed !== undefined;
  return (
    (hasRemoved && withholdsFiles(listing)) ||
    all.some((other) => other !== listing && hasFiles(other))
  );
}
