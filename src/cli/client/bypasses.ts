// Finds the places in a lock that send an installer past wheelgate. None of them is contacted.
import { BYPASSES_INDEX, type LockedLocation, type UnlockedDependency } from '../lockfiles/lock.ts';
import type { Api } from './api.ts';

/** One for each line or server that is not this wheelgate. */
export async function findBypasses(
  api: Api,
  locations: readonly LockedLocation[],
): Promise<UnlockedDependency[]> {
  const elsewhere = locations.filter(({ location }) => !isUnder(api.root, location));
  const publicRoot = elsewhere.length > 0 ? await publicRootOf(api) : undefined;
  const bypasses = elsewhere
    .filter(({ location }) => !publicRoot || !isUnder(publicRoot, location))
    .map(({ text, origin }) => ({ text, origin, reason: BYPASSES_INDEX }));
  return [...new Map(bypasses.map((one) => [`${one.origin} ${one.text}`, one])).values()];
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
