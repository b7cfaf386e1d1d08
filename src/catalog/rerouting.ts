// Who may change where a private name comes from. Sending it to another source would tell that
// source the name, and serve whatever the source has under it.
import { describePrincipal, type Principal, permits } from '../auth/permissions.ts';
import { Problem } from '../lib/problem.ts';
import type { OverrideChange } from '../overrides/overrides.ts';
import type { ProjectName } from '../packaging/name.ts';
import { NO_OVERRIDE, type Override } from '../policy/override.ts';
import type { Routing } from './routing.ts';

/** Refuses, except from an admin, a change that reroutes a private name. */
export function reroutingCheck(
  routing: Routing,
  principal: Principal,
  project: ProjectName,
): OverrideChange['authorize'] {
  return (before, after) => {
    if (permits(principal, 'admin', project)) return;
    const change = describeRerouting(routing, project, before, after);
    if (change === undefined) return;
    throw new Problem(
      'forbidden',
      `${project} is hosted, claimed or routed by an override, so ${describePrincipal(principal)} ` +
        `needs the admin scope to ${change}`,
    );
  };
}

/** Undefined if the name is not private, or if the change only narrows its sources. */
function describeRerouting(
  routing: Routing,
  project: ProjectName,
  before: Override,
  after: Override,
): string | undefined {
  const usual = routing.route(project, NO_OVERRIDE);
  const owners = usual.sources
    .filter((source) => usual.explicitlyRouted || source.extends?.(project))
    .map(({ name }) => name);
  if (owners.length === 0 && before.sources.length === 0) return undefined;

  const sourcesUnder = ({ sources }: Override): readonly string[] =>
    sources.length > 0 ? sources : usual.sources.map(({ name }) => name);
  const [old, next] = [sourcesUnder(before), sourcesUnder(after)];
  const [added] = without(next, old);
  if (added) return `take it from ${added}`;

  // Naming a source that has no right to the name merges it in, or puts it in the owner's place.
  const [stranger] = without(after.sources, owners);
  const dropsAnOwner = without(old, next).some((name) => owners.includes(name));
  if (stranger && (before.sources.length === 0 || dropsAnOwner)) return `take it from ${stranger}`;
  const [uploads] = usual.sources.filter((source) => source.extends?.(project));
  if (uploads && without(old, next).includes(uploads.name)) return 'leave out its uploads';

  // These join the project to another index's, here and in any index that reads our page.
  const [link] = [
    ...without(after.tracks, before.tracks),
    ...without(after.alternateLocations, before.alternateLocations),
  ];
  return link && `link it to ${link}`;
}

function without(values: readonly string[], others: readonly string[]): string[] {
  const excluded = new Set(others);
  return values.filter((value) => !excluded.has(value));
}
