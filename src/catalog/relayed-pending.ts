// A source that is a wheelgate lists files that it has yet to check, and may then refuse. A sidecar
// passes that on, or `check` would give an all-clear for them.
import { isProblem } from '../lib/problem.ts';
import type { Decision } from '../policy/decision.ts';
import type { ExplainedFile } from '../policy/explain.ts';
import type { ListedFile, Listing } from '../policy/listing.ts';
import type { RelayedVerdicts } from '../policy/relayed.ts';
import type { Cached } from '../sources/cache-status.ts';
import type { Source } from '../sources/source.ts';

/** The source has withheld the file since it sent the page that we have. */
const NEWER_VERDICT = ['a newer verdict at its source'];

interface Relay {
  readonly source: Source;
  readonly listing: Listing;
  readonly verdicts: Cached<RelayedVerdicts | undefined>;
}

export class RelayedPending {
  readonly #relays: readonly Relay[];

  private constructor(relays: readonly Relay[]) {
    this.#relays = relays;
  }

  /** Asks only the sources that the decision came from. One that cannot answer is left out. */
  static async of({ project }: Decision, sources: readonly Source[]): Promise<RelayedPending> {
    const asking = sources
      .filter(({ name }) => project.sources.includes(name))
      .map(async (source) => {
        const relayed = await source.latestVerdicts?.(project.name);
        return relayed ? [{ source, ...relayed }] : [];
      });
    return new RelayedPending((await Promise.all(asking)).flat());
  }

  /** Changes whenever `kindsOf` or `withheldAtSource` may. */
  get version(): string {
    return this.#relays.map(({ verdicts }) => verdicts.version).join();
  }

  kindsOf({ source, filename }: ListedFile): readonly string[] {
    const verdicts = this.#relays.find((relay) => relay.source.name === source)?.verdicts.value;
    if (verdicts?.reasons.has(filename) && !verdicts.listed.has(filename)) return NEWER_VERDICT;
    return verdicts?.pending.get(filename) ?? [];
  }

  /** The withheld files that a decision lacks. Undefined unless the sources have named them all. */
  withheldAtSource({ project }: Decision): ExplainedFile[] | undefined {
    const named = this.#relays.every(({ verdicts }) => verdicts.value?.withheldFiles);
    if (!named || !this.#relays.some(({ listing }) => listing.withheldUpstream)) return undefined;
    const known = new Set(project.files.map(({ filename }) => filename));
    return this.#relays.flatMap(({ source, verdicts }) =>
      (verdicts.value?.withheldFiles ?? [])
        .filter(({ filename }) => !known.has(filename))
        .map(({ filename, version, requiresPython, cause }) => ({
          filename,
          version,
          source: source.name,
          verdict: 'withheld',
          rule: 'upstream',
          reason: cause,
          hashes: {},
          'requires-python': requiresPython,
          advisories: [],
          findings: [],
        })),
    );
  }

  /** Has each source check its own among these files. Returns why any of them failed. */
  async learn(files: readonly ListedFile[]): Promise<Map<string, string>> {
    const open = files.filter((file) => this.kindsOf(file).length > 0);
    const asking = this.#relays.map(async ({ source, listing }): Promise<[string, string][]> => {
      const filenames = open.flatMap((file) => (file.source === source.name ? file.filename : []));
      if (filenames.length === 0) return [];
      try {
        return [...((await source.learnPending?.(listing.name, filenames)) ?? [])];
      } catch (error) {
        if (!isProblem(error)) throw error;
        return filenames.map((filename) => [filename, error.message]);
      }
    });
    return new Map((await Promise.all(asking)).flat());
  }
}
