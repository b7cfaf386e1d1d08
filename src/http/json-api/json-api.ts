import type { Advisories } from '../../advisories/advisories.ts';
import type { Resolved } from '../../catalog/catalog.ts';
import type { Rendering, ResponseCache } from '../../catalog/response-cache.ts';
import { withContent } from '../../files/content.ts';
import type { FileService } from '../../files/file-service.ts';
import type { CacheNamespace, MemoryCache } from '../../lib/memory-cache.ts';
import { isProblem, Problem } from '../../lib/problem.ts';
import { type CoreMetadata, parseCoreMetadata } from '../../packaging/core-metadata.ts';
import { versionKey } from '../../packaging/version.ts';
import type { Verdict } from '../../policy/decide.ts';
import { latestOf, type Releases, releasesOf } from '../../policy/releases.ts';
import type { JsonApiDocument } from '../../simple/json-api-document.ts';
import type { Encoding } from '../../simple/negotiate.ts';
import { type CacheStatus, combine } from '../../sources/freshness.ts';
import type { CacheMode } from '../../sources/page-cache.ts';
import type { RemoteSource } from '../../sources/remote-source.ts';
import type { Found } from '../../sources/source.ts';
import { presentJsonApi } from './present.ts';

export interface JsonApiDeps {
  readonly sources: readonly RemoteSource[];
  readonly files: FileService;
  readonly advisories: Advisories | undefined;
  readonly responseCache: ResponseCache;
  readonly memory: MemoryCache;
  readonly offline: boolean;
}

export interface JsonApiRequest {
  /** Undefined for the whole project. */
  readonly version: string | undefined;
  readonly encoding: Encoding;
  readonly mode: CacheMode;
}

interface Outline {
  readonly releases: Releases;
  readonly latest: string | undefined;
}

/** `/pypi/<project>/json`: always our files and verdicts, with the source's descriptions if any. */
export class JsonApi {
  readonly #deps: JsonApiDeps;
  readonly #outlines: CacheNamespace<Outline>;

  constructor(deps: JsonApiDeps) {
    this.#deps = deps;
    this.#outlines = deps.memory.namespace();
  }

  async document(resolved: Resolved, request: JsonApiRequest): Promise<[Rendering, CacheStatus]> {
    const { id, decision } = resolved.view;
    const { releases, latest } = this.#outline(resolved);
    const wholeProject = request.version === undefined;
    const version =
      request.version === undefined ? latest : findVersion(resolved, releases, request.version);
    const verdicts = (version !== undefined && releases.get(version)) || [];

    const answers = wholeProject
      ? await this.#ask(resolved, decision.project.sources, undefined, request.mode)
      : [];
    const describes = ({ value }: Found<JsonApiDocument | undefined>): boolean =>
      typeof value?.info.version === 'string' &&
      version !== undefined &&
      versionKey(value.info.version) === versionKey(version);
    // The source's latest release is not ours when that one is withheld or yanked here.
    if (
      version !== undefined &&
      !answers.some(describes) &&
      (!wholeProject || answers.some(({ value }) => value))
    ) {
      answers.push(
        ...(await this.#ask(
          resolved,
          verdicts.map(({ file }) => file.source),
          version,
          request.mode,
        )),
      );
    }
    const described = answers.find(describes)?.value ?? undefined;

    const key = JSON.stringify([
      'legacy',
      id,
      request.version === undefined,
      version,
      answers.map((answer) => answer.version),
    ]);
    const rendering = await this.#deps.responseCache.text(key, request.encoding, async () =>
      JSON.stringify(
        presentJsonApi({
          decision,
          releases,
          version,
          wholeProject,
          described,
          relayed: answers.flatMap(({ value }) => value ?? []),
          metadata: described ? undefined : await this.#metadata(resolved, verdicts),
          advisories: this.#deps.advisories?.of(decision.project.name) ?? [],
        }),
      ),
    );
    return [rendering, combine([resolved, ...answers])];
  }

  #outline({ view }: Resolved): Outline {
    const known = this.#outlines.get(view.id);
    if (known) return known;
    const releases = releasesOf(view.decision);
    const outline = { releases, latest: latestOf(releases) };
    // It keeps the verdicts alive after the view has been replaced.
    this.#outlines.set(view.id, outline, view.decision.verdicts.length * 200);
    return outline;
  }

  async #ask(
    { view }: Resolved,
    names: readonly string[],
    version: string | undefined,
    mode: CacheMode,
  ): Promise<Found<JsonApiDocument | undefined>[]> {
    const { sources, offline } = this.#deps;
    const asked = sources
      .filter(({ name }) => names.includes(name))
      .map((source) =>
        source.legacy(view.decision.project.name, version, mode).catch((error: unknown) => {
          // Online, an answer without the source's vulnerabilities would be a false all-clear.
          if (offline) return undefined;
          throw error;
        }),
      );
    return (await Promise.all(asked)).filter((answer) => answer !== undefined);
  }

  async #metadata(
    resolved: Resolved,
    verdicts: readonly Verdict[],
  ): Promise<CoreMetadata | undefined> {
    const cause = verdicts.find(({ file, verdict }) => verdict !== 'withheld' && file.coreMetadata);
    if (!cause) return undefined;
    const project = resolved.view.decision.project.name;
    try {
      const content = await this.#deps.files.open({
        project,
        part: 'metadata',
        file: cause.file,
        cause,
      });
      return parseCoreMetadata(await withContent(content, (bytes) => bytes.read(0, bytes.size)));
    } catch (error) {
      if (isProblem(error, 'missing', 'bad-upstream') || this.#deps.offline) return undefined;
      throw error;
    }
  }
}

// A version that is withheld is answered with no files. A 404 would make pip-audit skip it.
function findVersion({ view }: Resolved, releases: Releases, wanted: string): string {
  if (releases.has(wanted)) return wanted;
  const found = [...releases.keys()].find((version) => versionKey(version) === versionKey(wanted));
  if (found !== undefined || view.decision.refusal) return found ?? wanted;
  throw new Problem('missing', `${view.decision.project.name} has no such version`);
}
