// PyPI's JSON API: `/pypi/<project>/json` and `/pypi/<project>/<version>/json`.
//
// The files and their verdicts are always ours. The description and the vulnerabilities come from
// the source's own JSON API if it has one, and otherwise from a wheel's metadata and our advisories.

import type { Advisories } from '../../advisories/advisories.ts';
import { type Catalog, VERDICT_WEIGHT } from '../../catalog/catalog.ts';
import { type IndexView, pageKeyOf } from '../../catalog/index-views.ts';
import { requireListed } from '../../catalog/removed.ts';
import type { ResponseBody, ResponseCache } from '../../catalog/response-cache.ts';
import { withContent } from '../../files/content.ts';
import type { FileService } from '../../files/file-service.ts';
import type { MemoryCache } from '../../lib/memory-cache.ts';
import { isProblem, Problem } from '../../lib/problem.ts';
import { VersionedCache } from '../../lib/versioned-cache.ts';
import { type CoreMetadata, parseCoreMetadata } from '../../packaging/core-metadata.ts';
import type { ProjectName } from '../../packaging/name.ts';
import { versionKey } from '../../packaging/version.ts';
import type { Decision, Verdict } from '../../policy/decision.ts';
import type { LinkStyle } from '../../policy/links.ts';
import { HOSTED } from '../../policy/listing.ts';
import { narrowReleases } from '../../policy/narrow.ts';
import { latestOf, type Releases, releasesOf } from '../../policy/releases.ts';
import type { JsonApiDocument } from '../../simple/json-api-document.ts';
import type { Encoding } from '../../simple/negotiate.ts';
import { type Cached, type CacheMode, isUnconfirmed } from '../../sources/cache-status.ts';
import type { Erasures } from '../../sources/erasures.ts';
import type { RemoteSource } from '../../sources/remote-source.ts';
import { presentJsonApi } from './present.ts';

export interface JsonApiDeps {
  readonly remoteSources: readonly RemoteSource[];
  readonly catalog: Catalog;
  readonly erasures: Erasures;
  readonly files: FileService;
  readonly advisories: Advisories | undefined;
  readonly responseCache: ResponseCache;
  readonly memory: MemoryCache;
  readonly offline: boolean;
  readonly links: LinkStyle;
}

export interface JsonApiRequest {
  readonly view: IndexView;
  /** Undefined for the whole project. */
  readonly version: string | undefined;
  readonly encoding: Encoding;
  readonly mode: CacheMode;
}

interface ReleaseIndex {
  readonly releases: Releases;
  readonly latest: string | undefined;
}

type SourceDocument = Cached<JsonApiDocument | undefined>;

export class JsonApi {
  readonly #deps: JsonApiDeps;
  readonly #releaseIndexes: VersionedCache<ReleaseIndex>;

  constructor(deps: JsonApiDeps) {
    this.#deps = deps;
    this.#releaseIndexes = new VersionedCache<ReleaseIndex>(deps.memory.namespace());
  }

  /** The project's decision, revalidated if it lacks the requested version. */
  async resolve(
    project: ProjectName,
    { view, version, mode }: JsonApiRequest,
  ): Promise<Cached<Decision>> {
    const { catalog } = this.#deps;
    const askedAt = Date.now();
    const hasVersion = async (decision: Cached<Decision>): Promise<boolean> =>
      version === undefined ||
      findVersion(
        decision.value,
        (await this.#releaseIndexOf(decision, view)).releases,
        version,
      ) !== undefined;
    const cached = await catalog.resolve(project, view, mode);
    requireListed(cached);
    if (await hasVersion(cached)) return cached;
    const current = await catalog.confirm(project, view, cached, askedAt);
    if (await hasVersion(current)) return current;
    // A wheelgate upstream leaves withheld versions off its page, but its JSON API has them.
    if (current.value.project.withheldUpstream && !isUnconfirmed(current)) return current;
    throw this.#absence(project, version, [current]);
  }

  /** Reused until the decision or a source's document changes. */
  async document(cached: Cached<Decision>, request: JsonApiRequest): Promise<Cached<ResponseBody>> {
    const { responseCache, advisories } = this.#deps;
    const { view, encoding, mode } = request;
    const decision = cached.value;
    const { name, sources } = decision.project;
    const { releases, latest } = await this.#releaseIndexOf(cached, view);
    const wholeProject = request.version === undefined;
    const listed = wholeProject ? latest : findVersion(decision, releases, request.version);
    const version = listed ?? request.version;
    const verdicts = (version !== undefined && releases.get(version)) || [];

    const documents = wholeProject ? await this.#ask(sources, name, undefined, mode) : [];
    const sourceHasApi = !wholeProject || documents.some(({ value }) => value);
    // The project's document describes the source's latest release, which may be withheld here.
    if (version !== undefined && sourceHasApi && !describing(documents, version)) {
      const asked = sourcesToAsk(sources, verdicts);
      documents.push(...(await this.#ask(asked, name, version, listed ? mode : 'revalidate')));
    }
    const described = version === undefined ? undefined : describing(documents, version);
    if (!wholeProject && !listed && !described) throw this.#absence(name, version, documents);

    const key = JSON.stringify(['json-api', pageKeyOf(view, name), wholeProject, version]);
    return responseCache.getOrRender(key, encoding, [cached, ...documents], async () => {
      const document = presentJsonApi({
        decision,
        releases,
        version,
        wholeProject,
        links: this.#deps.links,
        narrowing: view,
        described,
        relayed: documents.flatMap(({ value }) => value ?? []),
        metadata: described ? undefined : await this.#metadataOf(name, verdicts),
        advisories: advisories?.of(name) ?? [],
      });
      return JSON.stringify(document);
    });
  }

  #absence(
    project: ProjectName,
    version: string | undefined,
    answers: readonly Cached<unknown>[],
  ): Problem {
    const erased = version && this.#deps.erasures.describeRelease(project, version);
    return erased ? new Problem('missing', erased) : absentVersion(project, answers);
  }

  /** Sorting thousands of versions is slow, so it is reused until the decision changes. */
  async #releaseIndexOf(
    { value, version }: Cached<Decision>,
    view: IndexView,
  ): Promise<ReleaseIndex> {
    const key = pageKeyOf(view, value.project.name);
    const entry = await this.#releaseIndexes.getOrBuild(key, [version], () => {
      const releases = releasesOf(value);
      // It keeps the verdicts in memory after the decision has been replaced.
      const weight = value.verdicts.length * VERDICT_WEIGHT;
      const latestForTarget = view.target && latestOf(narrowReleases(releases, view.target));
      return { value: { releases, latest: latestForTarget ?? latestOf(releases) }, weight };
    });
    return entry.value;
  }

  async #ask(
    sourceNames: readonly string[],
    project: ProjectName,
    version: string | undefined,
    mode: CacheMode,
  ): Promise<SourceDocument[]> {
    const { remoteSources, advisories, offline } = this.#deps;
    const asking = remoteSources
      .filter(({ name, mayHaveJsonApi }) => mayHaveJsonApi && sourceNames.includes(name))
      .map((source) =>
        source.jsonApiDocument(project, version, mode).catch(async (error: unknown) => {
          // Offline, our own advisories can stand in for a document that was never cached.
          if (offline && (advisories || !(await source.isKnownToHaveJsonApi()))) return undefined;
          // An answer without the source's vulnerabilities would be a false all-clear.
          throw error;
        }),
      );
    return (await Promise.all(asking)).filter((document) => document !== undefined);
  }

  async #metadataOf(
    project: ProjectName,
    verdicts: readonly Verdict[],
  ): Promise<CoreMetadata | undefined> {
    const { files, offline } = this.#deps;
    const cause = verdicts.find(({ file, verdict }) => verdict !== 'withheld' && file.coreMetadata);
    if (!cause) return undefined;
    try {
      const content = await files.open({ project, part: 'metadata', file: cause.file, cause });
      return parseCoreMetadata(await withContent(content, (bytes) => bytes.read(0, bytes.size)));
    } catch (error) {
      if (isProblem(error, 'missing', 'bad-upstream') || offline) return undefined;
      throw error;
    }
  }
}

/** Any source may know of a vulnerability, whichever has the files, unless they are our own. */
function sourcesToAsk(sources: readonly string[], verdicts: readonly Verdict[]): readonly string[] {
  const isOwn = verdicts.length > 0 && verdicts.every(({ file }) => file.source === HOSTED);
  return isOwn ? [] : sources;
}

/** The first document whose `info` is about this version, with the vulnerabilities of them all. */
function describing(
  documents: readonly SourceDocument[],
  version: string,
): JsonApiDocument | undefined {
  const matching = documents.flatMap(({ value }) => {
    const described = value?.info.version;
    return value && typeof described === 'string' && versionKey(described) === versionKey(version)
      ? [value]
      : [];
  });
  const [first, ...others] = matching;
  if (!first || others.length === 0) return first;
  const all = matching.flatMap(({ vulnerabilities }) => vulnerabilities);
  const vulnerabilities = all.filter(({ id }, at) => all.findIndex((one) => one.id === id) === at);
  return { ...first, vulnerabilities };
}

// A withheld version is answered with no files, because a 404 would make pip-audit skip it.
function findVersion(decision: Decision, releases: Releases, wanted: string): string | undefined {
  if (releases.has(wanted)) return wanted;
  const found = [...releases.keys()].find((version) => versionKey(version) === versionKey(wanted));
  return found ?? (decision.refusal ? wanted : undefined);
}

function absentVersion(project: ProjectName, answers: readonly Cached<unknown>[]): Problem {
  if (!answers.some(isUnconfirmed)) return new Problem('missing', `${project} has no such version`);
  return new Problem(
    'unavailable',
    `our copy of ${project} does not have this version, and its source cannot be asked now`,
  );
}
