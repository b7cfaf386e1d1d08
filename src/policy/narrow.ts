// Narrows a page to one target. It only takes from the ordinary page, so a narrowed page shows
// nothing that the policy has left off that one.
import { memoise } from '../lib/memoise.ts';
import { versionOfFilename } from '../packaging/filename.ts';
import { installableBy, type Target } from '../packaging/targets.ts';
import { versionKey } from '../packaging/version.ts';
import type { ProjectPage } from '../simple/model.ts';
import type { Releases } from './releases.ts';

/** From a project's page to the root that it is under. */
const TO_ROOT = '../../';

export interface NarrowOptions {
  readonly target: Target | undefined;
  /** From the page's root to the one that its links lead to. */
  readonly fileRoot: string;
}

export function narrowPage(page: ProjectPage, { target, fileRoot }: NarrowOptions): ProjectPage {
  if (!target) return page;
  const files = page.files
    .filter(installableBy(target))
    .map((file) => ({ ...file, url: TO_ROOT + fileRoot + file.url.slice(TO_ROOT.length) }));
  const keyOf = memoise(versionKey);
  const releasesIn = (listed: ProjectPage['files']): Set<string> =>
    new Set(listed.map(({ filename }) => keyOf(versionOfFilename(filename, page.name) ?? '')));
  const before = releasesIn(page.files);
  const after = releasesIn(files);
  // A version that never had a file stays, as PEP 700 allows.
  const versions = page.versions?.filter((one) => after.has(keyOf(one)) || !before.has(keyOf(one)));
  return { ...page, files, versions };
}

/** Every release, each with only the files that the target could install. */
export function narrowReleases(releases: Releases, target: Target): Releases {
  const isInstallable = installableBy(target);
  return new Map(
    [...releases].map(([version, all]) => [version, all.filter(({ file }) => isInstallable(file))]),
  );
}
