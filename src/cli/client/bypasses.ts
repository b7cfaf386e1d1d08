// Finds the places in a lock that send an installer past wheelgate. None of them is contacted.
import { takeTarget } from '../../packaging/target-path.ts';
import { BYPASSES_INDEX, type LockedLocation, type UnlockedDependency } from '../lockfiles/lock.ts';
import type { Api } from './api.ts';

export interface LockRouting {
  /** The view to check against: `--view`, or else the one that the lock's URLs name. */
  readonly view: string | undefined;
  /** One for each line or server that is not this wheelgate, or that is another view of it. */
  readonly bypasses: readonly UnlockedDependency[];
}

export async function routingOf(
  api: Api,
  locations: readonly LockedLocation[],
  chosenView: string | undefined,
): Promise<LockRouting> {
  // A target changes no verdict, so a narrowed URL counts as the ordinary one.
  const urls = locations.map(({ location }) => takeTarget(location).path);
  const allHere = urls.every((location) => isUnder(api.root, location));
  const roots = [api.root, allHere ? undefined : await publicRootOf(api)];
  const paths = urls.map((location) => {
    const root = roots.find((one) => one !== undefined && isUnder(one, location));
    return root && new URL(location).pathname.slice(new URL(root).pathname.length);
  });
  const view = chosenView ?? paths.map(viewInPath).find((name) => name !== undefined);

  const bypasses = locations.flatMap(({ text, origin }, index) => {
    const path = paths[index];
    if (path === undefined) return { text, origin, reason: BYPASSES_INDEX };
    // The path of an alias does not show its view, so it is taken to be the right one.
    const leavesView =
      /(?:^|\/)simple\/?$/.test(path) &&
      /^(?:simple|views|at)\b/.test(path) &&
      viewInPath(path) !== view;
    return leavesView ? { text, origin, reason: `is not the view ${view}, which was checked` } : [];
  });
  return {
    view,
    bypasses: [...new Map(bypasses.map((one) => [`${one.origin} ${one.text}`, one])).values()],
  };
}

function viewInPath(path: string | undefined): string | undefined {
  return /^(?:at\/[^/]+\/)?views\/([^/]+)\//.exec(path ?? '')?.[1];
}

/** Views, dates and aliases are all paths under the server's root, which ends in a slash. */
export function isUnder(root: string, location: string): boolean {
  // Python and Node disagree on the host of a URL that has a backslash, or lacks its two slashes.
  const url = /^https?:\/\/[^\\]*$/i.test(location) ? URL.parse(location) : null;
  const base = URL.parse(root);
  if (!url || !base) return false;
  return serverOf(url) === serverOf(base) && `${url.pathname}/`.startsWith(base.pathname);
}

function serverOf({ protocol, hostname, port }: URL): string {
  const host = hostname.replace(/\.$/, '').replace(/^(?:127\.0\.0\.1|\[::1\])$/, 'localhost');
  return `${protocol}//${host}:${port}`;
}

/** The address that the home page gives to pip. With `publicUrl` set, it may not be `--url`. */
async function publicRootOf(api: Api): Promise<string | undefined> {
  const page = await api
    .send('', { headers: { accept: 'text/html' } })
    .then(({ body }) => body.text())
    .catch(() => '');
  return /index-url = ([^\s<]+\/)simple\//.exec(page)?.[1];
}
