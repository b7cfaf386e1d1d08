// Turns the `/views/<name>/`, `/at/<time>/` and `/for/<target>/` parts of a URL into the way that
// a request sees the index.
import type { Config } from '../config/schema.ts';
import { nearest } from '../lib/input/validate.ts';
import { memoise } from '../lib/memoise.ts';
import { Problem } from '../lib/problem.ts';
import { parseInstant } from '../lib/units.ts';
import { parseTarget, type Target } from '../packaging/targets.ts';
import { HOSTED } from '../policy/listing.ts';
import { compileRules, type LayerSettings, type Rules } from '../policy/rules.ts';

/** The rules and the date under which a request sees the index. */
export interface IndexView {
  /** The path that selects its rules and date, with a final slash. Empty for the plain index. */
  readonly path: string;
  readonly rules: Rules;
  /** Its entry under `views` in the configuration, if it has one. */
  readonly configured: { name: string; settings: LayerSettings } | undefined;
  readonly asOf: number | undefined;
  /** The names of the sources that it may ask, with the hosted one. */
  readonly sources: ReadonlySet<string>;
  /** Its pages list only what this could install. No decision or download depends on it. */
  readonly target: Target | undefined;
  /** The relative path from a narrowed root to the ordinary one, where files are. Otherwise empty. */
  readonly fileRoot: string;
}

/** The `/for/<target>/` part of a URL. */
export interface Narrowing {
  /** As the URL spells it. */
  readonly target: string;
  /** The folders that come after it and before the route, such as `views/ci/`. */
  readonly following: string;
}

/** Real clients name only a few. */
const MAX_MEMOISED_TARGETS = 256;
const targetNamed = memoise(parseTarget, MAX_MEMOISED_TARGETS);

/** The view as a URL with this narrowing sees it. */
export function narrowed(view: IndexView, narrowing: Narrowing | undefined): IndexView {
  if (!narrowing) return view;
  const target = targetNamed(narrowing.target);
  if (!target) {
    throw new Problem(
      'malformed',
      'after /for/ comes one Python and one platform, such as 3.12-linux-x86_64, 3.13-macos-arm64 or 3.11-windows',
    );
  }
  const following = narrowing.following.replace(/[^\w.:+%/-]/gu, encodeURIComponent);
  // Up through the following folders and the target's two, and down the following ones again.
  const depth = following.split('/').length - 1 + 2;
  return { ...view, target, fileRoot: '../'.repeat(depth) + following };
}

/** Names a project's page in a cache. Unlike its decision, the page depends on the target. */
export function pageKeyOf({ path, target, fileRoot }: IndexView, project: string): string {
  return target ? `${path}${project} ${target.name} ${fileRoot}` : path + project;
}

interface ViewSettings extends Pick<Config, 'policy' | 'views'> {
  readonly sources: readonly { readonly name: string; readonly default: boolean }[];
}

export class IndexViews {
  /** The index with no view and no date. */
  readonly plain: IndexView;
  readonly #byName = new Map<string, IndexView>();

  constructor({ policy, views, sources }: ViewSettings) {
    const defaults = sources.filter((source) => source.default).map(({ name }) => name);
    this.plain = {
      path: '',
      rules: compileRules(policy),
      configured: undefined,
      asOf: undefined,
      sources: new Set([HOSTED, ...defaults]),
      target: undefined,
      fileRoot: '',
    };
    for (const [name, settings] of Object.entries(views)) {
      const configured = { name, settings };
      const rules = compileRules(policy, configured);
      const own = new Set([HOSTED, ...(settings.sources ?? defaults)]);
      const path = `views/${name}/`;
      this.#byName.set(name, { ...this.plain, path, rules, configured, sources: own });
    }
  }

  get names(): string[] {
    return [...this.#byName.keys()];
  }

  has(name: string): boolean {
    return this.#byName.has(name);
  }

  /** The rules of the plain index, and then those of each view. */
  get everyRules(): Rules[] {
    return [this.plain, ...this.#byName.values()].map(({ rules }) => rules);
  }

  /** The plain index, and then one view for each other set of sources. */
  get coveringAllSources(): IndexView[] {
    const bySources = new Map<string, IndexView>();
    for (const view of [this.plain, ...this.#byName.values()]) {
      const key = [...view.sources].sort().join(' ');
      if (!bySources.has(key)) bySources.set(key, view);
    }
    return [...bySources.values()];
  }

  find(name: string | undefined, time?: string): IndexView {
    const view = name === undefined ? this.plain : this.#named(name);
    if (time === undefined) return view;
    const asOf = parseInstant(time);
    if (asOf === undefined) {
      throw new Problem(
        'malformed',
        'after /at/ comes a date or time, such as 2025-06-01 or 2025-06-01T12:00:00Z',
      );
    }
    return { ...view, asOf, path: `${view.path}at/${time.replace(' ', 'T')}/` };
  }

  #named(name: string): IndexView {
    const view = this.#byName.get(name);
    if (view) return view;
    const hint =
      this.#byName.size > 0 ? `did you mean "${nearest(name, this.names)}"?` : 'none is configured';
    throw new Problem('missing', `no such view; ${hint}`, { type: 'unknown-view' });
  }
}
