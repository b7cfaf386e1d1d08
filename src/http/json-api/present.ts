// PyPI's JSON API, made from a decision. What only the source knows is copied from its answer.
import type { CoreMetadata } from '../../packaging/core-metadata.ts';
import { isWheel, wheelTags } from '../../packaging/filename.ts';
import { candidateOf } from '../../packaging/specifier.ts';
import { type Advisory, advisoryFinder } from '../../policy/advisory.ts';
import type { Decision, Verdict } from '../../policy/decision.ts';
import { type LinkStyle, pathOfFile } from '../../policy/links.ts';
import type { ListedFile } from '../../policy/listing.ts';
import { type NarrowOptions, narrowReleases } from '../../policy/narrow.ts';
import type { Releases } from '../../policy/releases.ts';
import type { JsonApiDocument, JsonObject } from '../../simple/json-api-document.ts';

const TEXT_FIELDS = [
  'author',
  'author-email',
  'description-content-type',
  'download-url',
  'home-page',
  'keywords',
  'license',
  'license-expression',
  'maintainer',
  'maintainer-email',
  'platform',
  'requires-python',
  'summary',
];
const PACKAGE_TYPES: Readonly<Record<string, string>> = {
  whl: 'bdist_wheel',
  egg: 'bdist_egg',
  exe: 'bdist_wininst',
  msi: 'bdist_msi',
  rpm: 'bdist_rpm',
  dmg: 'bdist_dmg',
  // PyPI has no type for a list of wheel variants, and Poetry would lock an `sdist`.
  json: 'variants',
};

export interface JsonApiInput {
  readonly decision: Decision;
  readonly releases: Releases;
  /** The version that `info` and `urls` describe. */
  readonly version: string | undefined;
  /** Whether this is the project's document, which lists every release. */
  readonly wholeProject: boolean;
  readonly links: LinkStyle;
  /** It takes from the lists of files. What is said about a release is about all of it. */
  readonly narrowing: NarrowOptions;
  /** The sources' answers. */
  readonly relayed: readonly JsonApiDocument[];
  /** The source's answer about `version`, if it has given one. */
  readonly described: JsonApiDocument | undefined;
  readonly metadata: CoreMetadata | undefined;
  readonly advisories: readonly Advisory[];
}

export function presentJsonApi(input: JsonApiInput): object {
  const { decision, releases, version, wholeProject, relayed, described } = input;
  const { project } = decision;
  const { target, fileRoot } = input.narrowing;
  const root = (wholeProject ? '../../' : '../../../') + fileRoot;
  const forTarget = target ? narrowReleases(releases, target) : releases;
  const listed = (verdicts: readonly Verdict[] = []): Verdict[] =>
    verdicts.filter(({ verdict }) => verdict !== 'withheld');
  const entries = (verdicts: readonly Verdict[]): object[] =>
    verdicts.map((verdict) => {
      const theirs = relayed
        .find(({ files }) => files.has(verdict.file.filename))
        ?.files.get(verdict.file.filename);
      return presentFile(
        verdict,
        root + pathOfFile(project.name, verdict.file, input.links),
        theirs,
      );
    });
  const current = listed(version === undefined ? [] : releases.get(version));
  const yanked = current.length > 0 && current.every(({ verdict }) => verdict === 'yanked');
  const visible = [...forTarget].filter(([, verdicts]) => listed(verdicts).length > 0);

  return {
    ...relayed[0]?.rest,
    ...decision.fields,
    info: {
      ...(described?.info ?? infoOf(input.metadata, project.name, current)),
      version: version ?? null,
      yanked,
      yanked_reason: (yanked && current[0]?.reason) || null,
    },
    last_serial: project.serial ?? relayed[0]?.rest.last_serial,
    releases: wholeProject
      ? Object.fromEntries(visible.map(([name, verdicts]) => [name, entries(listed(verdicts))]))
      : undefined,
    urls: entries(listed(version === undefined ? [] : forTarget.get(version))),
    vulnerabilities: vulnerabilitiesOf(input),
  };
}

// This API writes null for an unknown value, because its clients expect every key to be there.
function presentFile(
  { file, verdict, reason }: Verdict,
  url: string,
  sourceEntry: JsonObject | undefined,
): object {
  const { filename, hashes, uploadTime } = file;
  const theirs = describesSameBytes(sourceEntry, file) ? sourceEntry : undefined;
  const yanked = verdict === 'yanked';
  return {
    comment_text: null,
    downloads: -1,
    packagetype: PACKAGE_TYPES[filename.slice(filename.lastIndexOf('.') + 1)] ?? 'sdist',
    python_version: pythonVersionOf(filename),
    ...theirs,
    filename,
    url,
    digests: { ...digestsOf(theirs), ...hashes },
    md5_digest: hashes.md5 ?? theirs?.md5_digest ?? null,
    has_sig: file.gpgSig ?? theirs?.has_sig ?? false,
    requires_python: file.requiresPython ?? theirs?.requires_python ?? null,
    size: file.size ?? theirs?.size ?? null,
    upload_time: uploadTime?.slice(0, 19) ?? theirs?.upload_time ?? null,
    upload_time_iso_8601: uploadTime ?? theirs?.upload_time_iso_8601 ?? null,
    yanked,
    yanked_reason: (yanked && reason) || null,
  };
}

function describesSameBytes(
  entry: JsonObject | undefined,
  { hashes, replaced }: ListedFile,
): boolean {
  return !replaced && (!hashes.sha256 || digestsOf(entry).sha256 === hashes.sha256);
}

function digestsOf(entry: JsonObject | undefined): JsonObject {
  const digests = entry?.digests;
  return digests && typeof digests === 'object' ? (digests as JsonObject) : {};
}

function pythonVersionOf(filename: string): string | undefined {
  if (isWheel(filename)) return wheelTags(filename)[0];
  return /-py(\d[\d.]*\d)/.exec(filename)?.[1] ?? 'source';
}

function infoOf(
  metadata: CoreMetadata | undefined,
  name: string,
  files: readonly Verdict[],
): object {
  const list = (field: string): string[] | null =>
    metadata?.all(field).length ? metadata.all(field) : null;
  const urls = list('project-url')?.map((entry) => entry.split(/,\s*(.*)/s).slice(0, 2));
  return {
    ...Object.fromEntries(
      TEXT_FIELDS.map((field) => [field.replaceAll('-', '_'), metadata?.one(field) ?? null]),
    ),
    name: metadata?.one('name') ?? name,
    description: metadata?.body || (metadata?.one('description') ?? null),
    classifiers: list('classifier') ?? [],
    project_urls: urls ? Object.fromEntries(urls) : null,
    provides_extra: list('provides-extra'),
    // Null tells Poetry to look inside the files, so a list is given only if we have read them.
    requires_dist: metadata ? metadata.all('requires-dist') : null,
    requires_python: metadata?.one('requires-python') ?? files[0]?.file.requiresPython ?? null,
  };
}

function vulnerabilitiesOf({ described, advisories, version, releases }: JsonApiInput): object[] {
  const theirs = described?.vulnerabilities ?? [];
  if (version === undefined || releases.get(version)?.[0]?.file.ignoreAdvisories)
    return [...theirs];
  const known = new Set(theirs.flatMap(({ id, aliases }) => [id, aliases].flat()));
  const ours = advisoryFinder(advisories)(candidateOf(version))
    .filter(({ advisory }) => ![advisory.id, ...advisory.aliases].some((id) => known.has(id)))
    .map(({ advisory, fixedIn }) => ({
      id: advisory.id,
      aliases: advisory.aliases,
      summary: advisory.summary ?? null,
      details: advisory.summary ?? '',
      fixed_in: fixedIn ? [fixedIn] : [],
      link: `https://osv.dev/vulnerability/${encodeURIComponent(advisory.id)}`,
      source: 'osv',
      withdrawn: null,
    }));
  return [...theirs, ...ours];
}
