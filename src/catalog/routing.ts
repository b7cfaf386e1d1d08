import { Problem } from '../lib/problem.ts';
import { nameMatcher, type ProjectName } from '../packaging/name.ts';
import type { Override } from '../policy/override.ts';
import type { Source } from '../sources/source.ts';

export interface Route {
  /** In the order of the configuration. */
  readonly sources: readonly Source[];
  /** The operator has named every one of them for this project. */
  readonly explicitlyRouted: boolean;
}

/** Chooses the sources that are asked for a name, so that a private one reaches no public index. */
export class Routing {
  readonly sources: readonly Source[];
  readonly #general: readonly Source[];
  readonly #claimants: { source: Source; claims: (name: string) => string | undefined }[];

  constructor(sources: readonly Source[]) {
    this.sources = sources;
    this.#general = sources.filter((source) => !source.claims);
    this.#claimants = sources.flatMap((source) =>
      source.claims ? [{ source, claims: nameMatcher(source.claims) }] : [],
    );
  }

  route(project: ProjectName, override: Override): Route {
    if (override.sources.length > 0) {
      const gone = override.sources.find(
        (name) => !this.sources.some((source) => source.name === name),
      );
      // Falling back on the other sources could serve another project of this name.
      if (gone)
        throw new Problem(
          'unavailable',
          `the override of ${project} names the source ${gone}, which is not configured`,
        );
      return {
        sources: this.sources.filter(({ name }) => override.sources.includes(name)),
        explicitlyRouted: true,
      };
    }
    const claiming = this.#claimants
      .filter(({ claims }) => claims(project))
      .map(({ source }) => source);
    const explicitlyRouted = claiming.length > 0;
    const asked = explicitlyRouted ? claiming : this.#general;
    return {
      sources: this.sources.filter((source) => asked.includes(source) || source.extends?.(project)),
      explicitlyRouted,
    };
  }
}
