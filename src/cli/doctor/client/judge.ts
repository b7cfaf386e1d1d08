// Says whether each of an installer's places is wheelgate, and what to change if it is not.

import { type Diagnosis, failed, passed, warned } from '../../../lib/diagnosis.ts';
import type { Environment } from '../../../lib/environment.ts';
import { isUnder } from '../../client/bypasses.ts';
import { distinctBy, type Installer, type Place } from './installer.ts';
import { detailOf, get, identify } from './probe.ts';
import { type Server, viewIn } from './server.ts';
import { folderOf, isPyPI, shown, shownWithPath, webUrl } from './urls.ts';

const MOUNT = /^(?:(?:views|at|for)\/[^/]+\/){0,3}/;
const AS_A_SOURCE = 'If you need its packages, add it to wheelgate as a source.';

export async function judge(
  { places, findings, faults }: Installer,
  server: Server,
  environment: Environment,
): Promise<Diagnosis[]> {
  // A file that could not be read may override the rest, so nothing passes beside it.
  const isKnown = faults.length === 0;
  const judged: Diagnosis[] = [];
  for (const place of places) {
    if (place.role === 'implicit' && !isKnown) continue;
    judged.push(await judgePlace(place, places, server, environment));
  }
  const all = [...faults, ...judged, ...findings].filter(
    ({ status }) => isKnown || status !== 'ok',
  );
  if (all.length > 0) return distinctBy(all, ({ detail }) => detail);
  return [passed('settings', 'not installed, not configured, and not used by this project')];
}

/** The rest of a place's path, with a final slash. Undefined if the place is not the server. */
export function pathOn(server: Server, location: string): string | undefined {
  const url = webUrl(location);
  const root = server.roots.find((one) => isUnder(one, location));
  if (!url || !root || server.state === 'other') return undefined;
  return new URL(folderOf(url)).pathname.slice(new URL(root).pathname.length);
}

async function judgePlace(
  place: Place,
  places: readonly Place[],
  server: Server,
  environment: Environment,
): Promise<Diagnosis> {
  const { setting, location, role } = place;
  const path = pathOn(server, location);
  if (path === undefined) return bypassOf(place, places, server);
  const what = nameOf(place, shownWithPath);

  const view = viewIn(path);
  // The path of an alias does not show its view, so it is taken to be the right one.
  const showsView = /^(?:for\/[^/]+\/)?(?:simple|views|at)\//.test(path);
  if (server.view !== undefined && showsView && view !== server.view) {
    const detail = `${what} is not the view ${server.view}, so it bypasses that view's rules`;
    return failed(setting, detail, `Change it to ${indexOf(server)}.`);
  }
  const wrong = role === 'files' ? undefined : await checkIndex(place, path, server, environment);
  if (wrong) return wrong;
  if (place.isUntrusted) {
    const host = webUrl(location)?.hostname;
    return failed(
      setting,
      `${what} is plain HTTP to a host that is not trusted, so pip ignores it`,
      `Serve wheelgate over HTTPS, or add ${trustSetting(place, host)}.`,
    );
  }
  const main = places.find((one) => one.role === 'main');
  const mainView = viewIn((main && pathOn(server, main.location)) ?? '');
  if (role === 'extra' && showsView && mainView !== undefined && view !== mainView) {
    const detail = `${what} serves what the view ${mainView} withholds`;
    return failed(setting, detail, 'Remove it.');
  }
  return passed(setting, `${what} is wheelgate`);
}

/** Undefined if the path leads to projects' pages. */
async function checkIndex(
  place: Place,
  path: string,
  server: Server,
  environment: Environment,
): Promise<Diagnosis | undefined> {
  const what = nameOf(place, shownWithPath);
  const [root] = server.roots;
  const mount = MOUNT.exec(path)?.[0] ?? '';
  const rest = path.slice(mount.length);
  const advice = `Change it to ${indexOf(server)}.`;
  if (/[?#]/.test(place.location)) {
    return failed(place.setting, `${what} has a query or a fragment, which breaks it`, advice);
  }
  if (rest === 'simple/') {
    if (mount === '' || server.state !== 'wheelgate') return undefined;
    // The view, the date and the target are checked only for a valid name.
    const detail = detailOf(await get(`${root}${path}pip/`, environment, server.token));
    if (detail.startsWith('after /for/')) {
      return failed(place.setting, `${what} is refused: ${detail}`, 'Correct its target.');
    }
    return /^(?:no such view|after \/at\/)/.test(detail)
      ? failed(place.setting, `${what} is refused: ${detail}`, 'Correct its view or its date.')
      : undefined;
  }
  const { kind } =
    server.state === 'wheelgate'
      ? await identify(root + path, environment)
      : { kind: server.state };
  if (kind === 'index') return undefined;
  if (rest === '') {
    const mended = `${shownWithPath(place.written ?? place.location).replace(/\/$/, '')}/simple/`;
    const detail = `${what} lacks its /simple/, so no project is found`;
    return failed(place.setting, detail, `Change it to ${mended}.`);
  }
  return kind === 'unreachable'
    ? warned(
        place.setting,
        `${what} works only if it is one of wheelgate's aliases, and wheelgate did not answer`,
        'Run this check again when wheelgate is up.',
      )
    : failed(place.setting, `${what} is neither wheelgate's index nor one of its aliases`, advice);
}

function bypassOf(place: Place, places: readonly Place[], server: Server): Diagnosis {
  const { role, setting, location } = place;
  const index = indexOf(server);
  const report = role === 'unused' || place.isOutsideProject ? warned : failed;
  const usual = isPyPI(location) || !webUrl(location) ? 'Remove it.' : `Remove it. ${AS_A_SOURCE}`;
  const advice = place.fix?.(index) ?? (role === 'main' ? `Change it to ${index}.` : usual);
  const what = nameOf(place, shown);

  if (role === 'implicit') return report(setting, implicitDetail(place, places, server), advice);
  if (/^["']|^https?:\S*\s/.test(location)) {
    const detail = `${what} has quotes, a comment or a second value, which count as part of the URL`;
    return failed(setting, detail, 'Leave only one URL there, without quotes.');
  }
  const url = webUrl(location);
  if (url && server.silent.includes(folderOf(url))) {
    const detail = `${what} did not answer, so it is not known to be a wheelgate`;
    return report(setting, detail, 'If it is your wheelgate, start it, or name it with --url.');
  }
  const effects = {
    main:
      server.state === 'other'
        ? 'is not a wheelgate'
        : `is not the wheelgate at ${server.roots.at(-1)}, so it bypasses its rules`,
    extra: 'is searched too, so it can supply what wheelgate withholds',
    files: 'supplies files that wheelgate never sees',
    pinned: 'supplies the packages that name it, and wheelgate never sees them',
    unused: 'would bypass wheelgate for any package that names it',
  };
  return report(setting, `${what} ${effects[role]}`, advice);
}

function implicitDetail(
  { origin, commands }: Place,
  places: readonly Place[],
  server: Server,
): string {
  const beside = places.find((one) => one.role === 'extra' && pathOn(server, one.location));
  const note = beside ? `; ${beside.origin} only adds wheelgate beside it` : '';
  return `PyPI (pypi.org) is used directly${commands ? ` by ${commands}` : ''}, because ${origin}${note}`;
}

function nameOf({ location, written, origin, commands }: Place, show: typeof shown): string {
  return `${show(written ?? location)} (${origin}${commands ? `, for ${commands}` : ''})`;
}

function indexOf({ state, index }: Server): string {
  return state === 'other' ? "<wheelgate's address>/simple/" : index;
}

function trustSetting({ setting, origin }: Place, host: string | undefined): string {
  if (setting.startsWith('--')) return `"--trusted-host ${host}" to that file`;
  return origin.startsWith('PIP_')
    ? `PIP_TRUSTED_HOST=${host}`
    : `"trusted-host = ${host}" to that section`;
}
