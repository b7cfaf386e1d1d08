// Answers "why does installing this fail?" on the server. Any reader may ask, so it is rationed.
import { withTimeout } from '../lib/async.ts';
import { Problem } from '../lib/problem.ts';
import { SECOND } from '../lib/units.ts';
import { formatRequirement } from '../packaging/requirement.ts';
import { type Asker, CatalogIndex, type CatalogIndexDeps } from './catalog-index.ts';
import { OUT_OF_TIME } from './package-index.ts';
import type { Question } from './question.ts';
import { type InstallCheck, outcomeOf } from './report.ts';
import { DependencyWalk } from './walk.ts';

/** In each process. */
export const MAX_CHECKS = 4;
/** Short of the 30 s at which load balancers commonly give up. */
const TIME_LIMIT = 20 * SECOND;

export interface InstallChecksDeps {
  readonly descriptions: CatalogIndexDeps['descriptions'];
  current(): Omit<CatalogIndexDeps, 'descriptions'> & {
    readonly config: { readonly contact?: string };
  };
}

export class InstallChecks {
  readonly #deps: InstallChecksDeps;
  #running = 0;

  constructor(deps: InstallChecksDeps) {
    this.#deps = deps;
  }

  /** Rejects, as the project's page would, if the project itself is unknown or out of reach. */
  async check(question: Question, asker: Asker): Promise<InstallCheck> {
    if (this.#running >= MAX_CHECKS) {
      const message = 'too many installs are being checked; try again in a few seconds';
      throw new Problem('throttled', message, { retryAfterSeconds: 5 });
    }
    this.#running++;
    try {
      return await this.#check(question, asker);
    } finally {
      this.#running--;
    }
  }

  async #check(question: Question, asker: Asker): Promise<InstallCheck> {
    const { requirement, python, platform, machine } = question;
    const generation = this.#deps.current();
    const deadline = Date.now() + TIME_LIMIT;
    const resolving = generation.catalog.resolve(requirement.name, asker.view);
    await withTimeout(resolving, TIME_LIMIT, OUT_OF_TIME);
    const { descriptions } = this.#deps;
    const index = new CatalogIndex({ ...generation, descriptions }, asker, deadline);
    const report = await new DependencyWalk(index, machine, deadline).of(requirement);
    return {
      requirement: formatRequirement(requirement),
      python,
      platform,
      outcome: outcomeOf(report),
      ...report,
      contact: generation.config.contact,
    };
  }
}
