// The server's own index, as one reader sees it in one view. It reads what an installer would, but
// below the routes, which is where downloads and refusals are counted.
import type { Catalog } from '../catalog/catalog.ts';
import type { IndexView } from '../catalog/index-views.ts';
import { RelayedPending } from '../catalog/relayed-pending.ts';
import { whyNotDescribed } from '../descriptions/describable.ts';
import type { Descriptions } from '../descriptions/descriptions.ts';
import { withContent } from '../files/content.ts';
import type { FileService } from '../files/file-service.ts';
import type { LicenseLookahead } from '../inspection/license-lookahead.ts';
import { withTimeout } from '../lib/async.ts';
import { Problem, undefinedIfMissing } from '../lib/problem.ts';
import { parseCoreMetadata } from '../packaging/core-metadata.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { Decision } from '../policy/decision.ts';
import { type Explanation, explain } from '../policy/explain.ts';
import { releasesOf } from '../policy/releases.ts';
import { type Cached, isUnconfirmed } from '../sources/cache-status.ts';
import type { RemoteSource } from '../sources/remote-source.ts';
import {
  type Answer,
  MAX_METADATA_SIZE,
  metadataTooLarge,
  OUT_OF_TIME,
  type PackageIndex,
} from './package-index.ts';

export interface CatalogIndexDeps {
  readonly catalog: Catalog;
  readonly descriptions: Descriptions;
  readonly files: FileService;
  readonly licenseLookahead: LicenseLookahead;
  readonly remoteSources: readonly RemoteSource[];
}

export interface Asker {
  readonly view: IndexView;
  mayRead(project: ProjectName): boolean;
}

/** For one walk. */
export class CatalogIndex implements PackageIndex {
  readonly #deps: CatalogIndexDeps;
  readonly #asker: Asker;
  readonly #deadline: number;
  readonly #startedAt = Date.now();

  constructor(deps: CatalogIndexDeps, asker: Asker, deadline: number) {
    this.#deps = deps;
    this.#asker = asker;
    this.#deadline = deadline;
  }

  lookUp(project: ProjectName, isComplete: (explanation: Explanation) => boolean): Promise<Answer> {
    const { catalog } = this.#deps;
    const { view } = this.#asker;
    return this.#read(project, async () => {
      const cached = await catalog.resolve(project, view).catch(undefinedIfMissing);
      const answer = await this.#answerFrom(cached);
      if (answer.explanation && isComplete(answer.explanation)) return answer;
      const confirming = catalog.confirm(project, view, cached, this.#startedAt);
      return this.#answerFrom(await confirming.catch(undefinedIfMissing));
    });
  }

  requiresDist(project: ProjectName, filename: string): Promise<string[] | undefined> {
    const { files, licenseLookahead } = this.#deps;
    const address = { projects: [project], name: `${filename}.metadata` };
    return this.#read(project, async () => {
      let located = await files.locate(address, this.#asker.view);
      if (licenseLookahead.appliesTo(located)) {
        await licenseLookahead.readMetadata(located);
        located = await files.locate(address, this.#asker.view);
      }
      const metadata = await withContent(await files.open(located), (bytes) => {
        if (bytes.size > MAX_METADATA_SIZE) throw metadataTooLarge();
        return bytes.read(0, bytes.size);
      });
      return parseCoreMetadata(metadata).all('requires-dist');
    }).catch(undefinedIfMissing);
  }

  describedRequirements(project: ProjectName, version: string): Promise<string[] | undefined> {
    const { catalog, descriptions } = this.#deps;
    return this.#read(project, async () => {
      const { value: decision } = await catalog.resolve(project, this.#asker.view);
      const release = releasesOf(decision).get(version) ?? [];
      if (whyNotDescribed(decision, release) !== undefined) return undefined;
      const reading = await descriptions.ofRelease(project, release, this.#deadline - Date.now());
      if (reading.status !== 'read') return undefined;
      return reading.description.dependencies.map(({ requirement }) => requirement);
    });
  }

  async #read<T>(project: ProjectName, work: () => Promise<T>): Promise<T> {
    if (!this.#asker.mayRead(project)) {
      throw new Problem('forbidden', 'this token may not read that project');
    }
    const left = this.#deadline - Date.now();
    if (left <= 0) throw new Problem('unavailable', OUT_OF_TIME);
    return withTimeout(work(), left, OUT_OF_TIME);
  }

  async #answerFrom(cached: Cached<Decision> | undefined): Promise<Answer> {
    if (!cached) return { explanation: undefined, isUnconfirmed: false };
    const relayed = await RelayedPending.of(cached.value, this.#deps.remoteSources);
    return {
      explanation: {
        ...explain(cached.value, undefined, undefined, (file) => relayed.kindsOf(file)),
        withheldAtSource: relayed.withheldAtSource(cached.value),
      },
      // Past the limit on forced revalidations, the source is asked only after the answer.
      isUnconfirmed: isUnconfirmed(cached) || cached.outcome === 'stale-while-revalidate',
    };
  }
}
