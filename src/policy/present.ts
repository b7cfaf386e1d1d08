// Turns a decision into the page that clients see, ready for either renderer.
import { namesOtherProject } from '../packaging/filename.ts';
import { batchesOf, type PageInBatches } from '../simple/batches.ts';
import type { DistFile, Json, PageHead, ProjectPage, UnknownKeys } from '../simple/model.ts';
import { unsigned } from '../simple/signed-urls.ts';
import { type Decision, isWithheld, type Verdict } from './decision.ts';
import { type LinkStyle, pathOfFile } from './links.ts';
import type { ListedFile } from './listing.ts';
import { relayedCounts, type WithheldCount } from './relayed.ts';
import { versionSpeller } from './releases.ts';
import { type ShownFile, type ShowWithheld, shownFiles } from './show-withheld.ts';
import { type KeyFilter, unknownKeyFilter } from './unknown-keys.ts';

export interface PageOptions {
  /** The absolute URL of the root that the page is under, when `publicUrl` is configured. */
  readonly publicRoot: string | undefined;
  /** The page is as of a date. It omits versions without files, since their age is unknown. */
  readonly dated: boolean;
  readonly links?: LinkStyle;
  /** Absent when withheld files are left off the page. */
  readonly showWithheld?: ShowWithheld;
}

/** The versions that have files, as the project spells them. */
interface FileVersions {
  readonly shown: ReadonlySet<string>;
  /** Those whose files are all withheld, or another project's. */
  readonly hidden: ReadonlySet<string>;
}

export function presentPage(decision: Decision, options: PageOptions): ProjectPage {
  const { head, batches } = presentInBatches(decision, options);
  return { ...head, files: [...batches].flat() };
}

export function presentInBatches(decision: Decision, options: PageOptions): PageInBatches {
  const offered = decision.verdicts.filter(({ verdict }) => verdict !== 'withheld');
  const shown = options.showWithheld ? shownFiles(decision, options.showWithheld) : [];
  const relayable = unknownKeyFilter(decision);
  function* batches(): Generator<DistFile[]> {
    for (const verdicts of batchesOf(offered)) {
      yield verdicts.map((one) =>
        presentFile(decision, one, relayable(one.file.unknownKeys), options),
      );
    }
    for (const files of batchesOf(shown)) {
      yield files.map((one) => presentShown(decision, one, options));
    }
  }
  const head = presentHead(decision, relayable, options);
  return {
    head: shown.length === 0 ? head : withVersionsOf(shown, head, decision),
    fileCount: offered.length + shown.length,
    hasAllSizes: offered.every(hasSize) && shown.every(hasSize),
    batches: batches(),
  };
}

function hasSize({ file }: Verdict | ShownFile): boolean {
  return file.size !== undefined;
}

function withVersionsOf(shown: readonly ShownFile[], head: PageHead, decision: Decision): PageHead {
  const spell = versionSpeller(decision);
  const versions = shown.flatMap(({ file }) => (file.version ? spell(file.version) : []));
  return { ...head, versions: [...new Set([...(head.versions ?? []), ...versions])] };
}

// It offers no metadata, so that pip asks for the file itself, whose refusal is counted.
function presentShown(
  { project }: Decision,
  { file, cause, yankReason }: ShownFile,
  { links }: PageOptions,
): DistFile {
  const { filename, hashes, requiresPython, size, uploadTime } = file;
  return {
    ...{ filename, hashes, requiresPython, size, uploadTime },
    url: `../../${pathOfFile(project.name, file, links)}`,
    yanked: yankReason,
    withheld: cause,
  };
}

function presentHead(decision: Decision, relayable: KeyFilter, options: PageOptions): PageHead {
  const { project, fields } = decision;
  const summary = summariseWithheld(decision);
  const versions = versionsOfFiles(decision);
  return {
    name: project.name,
    versions: decision.refusal ? [] : visibleVersions(decision, versions, options),
    status: decision.status,
    tracks: decision.tracks.map(unsigned),
    alternateLocations: decision.alternateLocations.map(unsigned),
    fields: summary ? { ...fields, _wheelgate: summary } : fields,
    serial: project.serial,
    unknownKeys: relayable(project.unknownKeys, versions.hidden),
    unknownMetaKeys: relayable(project.unknownMetaKeys),
  };
}

function presentFile(
  { project }: Decision,
  verdict: Verdict,
  unknownKeys: UnknownKeys | undefined,
  options: PageOptions,
): DistFile {
  const { file } = verdict;
  const path = pathOfFile(project.name, file, options.links);
  return {
    filename: file.filename,
    url: `../../${path}`,
    hashes: file.hashes,
    requiresPython: file.requiresPython,
    yanked: verdict.verdict === 'yanked' ? (verdict.reason ?? '') : undefined,
    coreMetadata: file.coreMetadata,
    gpgSig: file.gpgSig,
    size: file.size,
    uploadTime: file.uploadTime,
    provenance: provenanceUrl(file, path, options),
    // On the page itself, so that a sidecar's copy of it says so in an outage too.
    pending: verdict.needs ? true : file.pending,
    unknownKeys,
  };
}

// PEP 740 requires an absolute URL, so ours can be used only when the public root is configured.
function provenanceUrl(
  file: ListedFile,
  path: string,
  { publicRoot }: PageOptions,
): string | undefined {
  if (file.provenance === undefined) return undefined;
  if (publicRoot) return `${publicRoot}${path}.provenance`;
  if (file.privateProvenance) return undefined;
  // A hosted file's provenance has no URL but ours, and is listed as the empty string. A signed
  // link is a secret, and would not work without its signature.
  return file.provenance && unsigned(file.provenance) === file.provenance
    ? file.provenance
    : undefined;
}

function versionsOfFiles(decision: Decision): FileVersions {
  const spell = versionSpeller(decision);
  const shown = new Set<string>();
  const hidden = new Set<string>();
  // The files of a release are listed together, and the first that counts settles it.
  let lastShown: string | undefined;
  decision.verdicts.forEach(({ file, verdict }) => {
    if (!file.version || file.version === lastShown) return;
    const counts =
      verdict !== 'withheld' && !namesOtherProject(file.filename, decision.project.name);
    (counts ? shown : hidden).add(spell(file.version));
    if (counts) lastShown = file.version;
  });
  for (const version of shown) hidden.delete(version);
  return { shown, hidden };
}

// PEP 700: `versions` includes the version of every listed file. A version whose files are all
// withheld is left out.
function visibleVersions(
  decision: Decision,
  { shown, hidden }: FileVersions,
  options: PageOptions,
): string[] {
  const declared = (decision.project.versions ?? []).filter(
    (version) => shown.has(version) || !(options.dated || hidden.has(version)),
  );
  // A single source's list is complete. Adding to it would repeat a release whose version an old
  // filename spells differently.
  const { sources, versions } = decision.project;
  if (sources.length === 1 && versions?.length) return declared;
  return [...new Set([...declared, ...shown])];
}

/** The `_wheelgate` field: how many files are withheld, by rule and reason. */
function summariseWithheld({ verdicts, refusal, project }: Decision): Json | undefined {
  const counts = new Map<string, WithheldCount>();
  const add = ({ rule, reason, count }: WithheldCount): void => {
    const key = `${rule} ${reason}`;
    const sum = count + (counts.get(key)?.count ?? 0);
    counts.set(key, reason ? { rule, reason, count: sum } : { rule, count: sum });
  };
  if (refusal) add({ ...refusal, count: 0 });
  for (const { rule, reason } of verdicts.filter(isWithheld)) {
    // A removed file is not one that we keep back, and the source has counted its own.
    if (rule === 'removed' || rule === 'upstream') continue;
    if (rule) add({ rule, reason, count: 1 });
  }
  relayedCounts(project.withheldUpstream).forEach(add);
  if (counts.size === 0) return undefined;
  const reasons = [...counts.values()];
  return { withheld: reasons.reduce((sum, { count }) => sum + count, 0), reasons };
}
