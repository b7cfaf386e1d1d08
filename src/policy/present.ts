import type { DistFile, Json, ProjectPage } from '../simple/model.ts';
import type { Decision, Verdict } from './decide.ts';
import { pathOfFile } from './links.ts';
import { relayedCounts, type WithheldCount } from './relayed.ts';
import { versionSpeller } from './releases.ts';

/** Where the page stands. */
export interface Place {
  /** The absolute URL of the root that the page is under, when `publicUrl` is configured. */
  readonly publicRoot: string | undefined;
  /** The page is as of a date, by which a version without files is not known to exist. */
  readonly dated: boolean;
}

/** The page that clients see for a decision. */
export function presentPage(decision: Decision, place: Place): ProjectPage {
  const { project, verdicts } = decision;
  const summary = summariseWithheld(decision);
  const { fields } = decision;
  return {
    name: project.name,
    files: verdicts
      .filter(({ verdict }) => verdict !== 'withheld')
      .map((verdict) => presentFile(decision, verdict, place)),
    versions: decision.refusal ? [] : visibleVersions(decision, place),
    status: decision.status,
    tracks: decision.tracks,
    alternateLocations: decision.alternateLocations,
    fields: summary ? { ...fields, _wheelgate: summary } : fields,
    serial: project.serial,
  };
}

function presentFile({ project }: Decision, verdict: Verdict, place: Place): DistFile {
  const { file } = verdict;
  const path = pathOfFile(project.name, file);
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
    // PEP 740 wants an absolute URL. That of a hosted file is empty, since it has none but ours.
    provenance:
      file.provenance !== undefined && place.publicRoot
        ? `${place.publicRoot}${path}.provenance`
        : file.provenance || undefined,
  };
}

// PEP 700: every listed file's version is named. One whose files are all withheld is not.
function visibleVersions(decision: Decision, place: Place): string[] {
  const spell = versionSpeller(decision);
  const shown = new Set<string>();
  const hidden = new Set<string>();
  for (const { file, verdict } of decision.verdicts) {
    if (file.version) (verdict === 'withheld' ? hidden : shown).add(spell(file.version));
  }
  const declared = (decision.project.versions ?? []).filter(
    (version) => shown.has(version) || !(place.dated || hidden.has(version)),
  );
  // A lone source's own list is complete, though an old filename may spell its release otherwise.
  const { sources, versions } = decision.project;
  return sources.length === 1 && versions?.length
    ? declared
    : [...new Set([...declared, ...shown])];
}

function summariseWithheld({ verdicts, refusal, project }: Decision): Json | undefined {
  const counts = new Map<string, WithheldCount>();
  const add = ({ rule, reason, count }: WithheldCount): void => {
    const key = `${rule} ${reason}`;
    const sum = count + (counts.get(key)?.count ?? 0);
    counts.set(key, reason ? { rule, reason, count: sum } : { rule, count: sum });
  };
  if (refusal) add({ ...refusal, count: 0 });
  for (const { verdict, rule, reason } of verdicts) {
    if (verdict === 'withheld' && rule) add({ rule, reason, count: 1 });
  }
  relayedCounts(project.withheldUpstream).forEach(add);
  if (counts.size === 0) return undefined;
  const reasons = [...counts.values()];
  return { withheld: reasons.reduce((sum, { count }) => sum + count, 0), reasons };
}
