import type { Decision, Verdict } from '../policy/decide.ts';
import type { IndexView } from './index-views.ts';

/** A project as one scope sees it. Immutable, so whatever is made from it can be kept under `id`. */
export class View {
  readonly id: string;
  readonly scope: IndexView;
  readonly decision: Decision;
  #byFilename: Map<string, Verdict> | undefined;

  constructor(id: string, scope: IndexView, decision: Decision) {
    this.id = id;
    this.scope = scope;
    this.decision = decision;
  }

  verdictOf(filename: string): Verdict | undefined {
    this.#byFilename ??= new Map(
      this.decision.verdicts.map((verdict) => [verdict.file.filename, verdict]),
    );
    return this.#byFilename.get(filename);
  }
}
