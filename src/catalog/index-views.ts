import type { Config } from '../config/schema.ts';
import { nearest } from '../lib/input/validate.ts';
import { Problem } from '../lib/problem.ts';
import { parseInstant } from '../lib/units.ts';
import { compileRules, type LayerSettings, type Rules } from '../policy/rules.ts';

/** The rules and the date under which a request sees the index. */
export interface IndexView {
  /** The path that selects it, with a final slash; empty for the plain index. */
  readonly path: string;
  readonly rules: Rules;
  readonly view: { name: string; settings: LayerSettings } | undefined;
  readonly asOf: number | undefined;
}

export class IndexViews {
  readonly plain: IndexView;
  readonly #views = new Map<string, IndexView>();

  constructor({ policy, views }: Pick<Config, 'policy' | 'views'>) {
    this.plain = { path: '', rules: compileRules(policy), view: undefined, asOf: undefined };
    for (const [name, settings] of Object.entries(views)) {
      const view = { name, settings };
      this.#views.set(name, {
        path: `views/${name}/`,
        rules: compileRules(policy, view),
        view,
        asOf: undefined,
      });
    }
  }

  get views(): string[] {
    return [...this.#views.keys()];
  }

  find(view: string | undefined, time?: string): IndexView {
    const scope = view === undefined ? this.plain : this.#views.get(view);
    if (!scope) {
      const hint =
        this.#views.size > 0
          ? `did you mean "${nearest(view ?? '', this.views)}"?`
          : 'none is configured';
      throw new Problem('missing', `no such view; ${hint}`);
    }
    if (time === undefined) return scope;
    const asOf = parseInstant(time);
    if (asOf === undefined) {
      throw new Problem(
        'malformed',
        'after /at/ comes a date or time, such as 2025-06-01 or 2025-06-01T12:00:00Z',
      );
    }
    return { ...scope, asOf, path: `${scope.path}at/${time.replace(' ', 'T')}/` };
  }
}
