// This server's own answers to OSV's queries: from its advisories, its rules and its cache.

import { setImmediate } from 'node:timers/promises';
import pLimit from 'p-limit';
import type { Advisories } from '../../advisories/advisories.ts';
import {
  type Finding,
  findingsFinder,
  idOfAdvisory,
  MALWARE_PREFIX,
  type Purpose,
  projectOfId,
} from '../../advisories/findings.ts';
import {
  advisoryRecord,
  modifiedOf,
  type OsvRecord,
  type ProjectAdvisory,
  ruleRecord,
  UNDATED,
} from '../../advisories/osv-record.ts';
import { cachedProject } from '../../catalog/cached-project.ts';
import type { Catalog } from '../../catalog/catalog.ts';
import { type FileFactStore, isPartial } from '../../catalog/file-fact-store.ts';
import type { IndexView } from '../../catalog/index-views.ts';
import type { Routing } from '../../catalog/routing.ts';
import type { Config } from '../../config/schema.ts';
import { groupBy } from '../../lib/group-by.ts';
import { Problem } from '../../lib/problem.ts';
import type { Overrides } from '../../overrides/overrides.ts';
import type { ProjectName } from '../../packaging/name.ts';
import { readsFacts } from '../../policy/rules.ts';
import type { Erasures } from '../../sources/erasures.ts';
import { doubtFinder } from './doubts.ts';
import type { Query, RecordSummary } from './messages.ts';

/** Bounds the answer to a batch, and the work that it takes. */
const MAX_FINDINGS = 50_000;
/** How many projects' pages are read from the store at once. */
const STORE_READS = 8;

export interface OwnFindingsDeps {
  readonly config: Config;
  readonly catalog: Catalog;
  readonly routing: Routing;
  readonly overrides: Overrides;
  readonly erasures: Erasures;
  readonly fileFacts: FileFactStore;
  readonly advisories: Advisories | undefined;
}

export interface OsvRequest {
  readonly purpose: Purpose;
  readonly view: IndexView;
  readonly rootUrl: string;
}

export interface OwnAnswer<Found> {
  readonly found: readonly Found[];
  /** Why there may be more. */
  readonly doubt?: string;
}

export class OwnFindings {
  readonly #deps: OwnFindingsDeps;

  constructor(deps: OwnFindingsDeps) {
    this.#deps = deps;
  }

  async summaries(
    queries: readonly Query[],
    request: OsvRequest,
  ): Promise<Map<Query, OwnAnswer<RecordSummary>>> {
    const byProject = groupBy(queries, (query) => query.project);
    const answers = new Map<Query, OwnAnswer<RecordSummary>>();
    let total = 0;
    await pLimit(STORE_READS).map(byProject, async ([project, own]) => {
      if (total > MAX_FINDINGS) return;
      const find = await this.#finderFor(project, own, request);
      for (const query of own) {
        const { found, doubt } = find(query.version);
        const summaries = found.map((one) => ({
          id: one.id,
          modified: 'advisory' in one ? modifiedOf(one.advisory) : this.#modifiedOf(project),
        }));
        total += summaries.length;
        if (total > MAX_FINDINGS) {
          throw new Problem('too-large', 'the batch has too many results: send fewer queries');
        }
        answers.set(query, { found: summaries, doubt });
        // A large batch must not hold up pages and downloads.
        await setImmediate();
      }
    });
    return answers;
  }

  async records(query: Query, request: OsvRequest): Promise<OwnAnswer<OsvRecord>> {
    const { found, doubt } = (await this.#finderFor(query.project, [query], request))(
      query.version,
    );
    return { found: found.map((one) => this.#recordOf(query.project, one, found, request)), doubt };
  }

  /** An advisory is also found by an alias. */
  async record(id: string, request: OsvRequest): Promise<OwnAnswer<OsvRecord>> {
    const project = projectOfId(id);
    if (project) {
      const find = await this.#finderFor(project, [{ project, version: undefined }], request);
      const { found, doubt } = find(undefined);
      const finding = found.find((one) => one.id === id);
      return { found: finding ? [this.#recordOf(project, finding, [], request)] : [], doubt };
    }
    const isPrefixed = request.purpose === 'enforce' && id.startsWith(MALWARE_PREFIX);
    const names = isPrefixed ? [id, id.slice(MALWARE_PREFIX.length)] : [id];
    const [first, ...others] = names.flatMap((name) => this.#advisoriesNamed(name));
    return { found: first ? [advisoryRecord(id, [first, ...others])] : [] };
  }

  async #finderFor(
    name: ProjectName,
    queries: readonly Query[],
    request: OsvRequest,
  ): Promise<(version: string | undefined) => OwnAnswer<Finding>> {
    const { catalog, routing, overrides, erasures, fileFacts } = this.#deps;
    const { view, purpose } = request;
    const versions = queries.map(({ version }) => version);
    const override = overrides.effective(name);
    const cached = await cachedProject(routing, { name, versions, override, view });
    // Of the facts, an audit hears only of what an inspection found.
    const needsFacts = purpose === 'audit' ? view.rules.inspect : readsFacts(view.rules, override);
    const facts = needsFacts ? await fileFacts.of(name) : undefined;
    const doubtOf = await doubtFinder(cached, facts && isPartial(facts) ? facts.value : undefined);
    const project = { ...cached.project, facts: facts?.value };
    // A block that was acknowledged while the cache was being read must already apply.
    const decision = catalog.decide(project, view, overrides.effective(name));
    const find = findingsFinder(decision, view.rules, purpose, erasures.notices(name));
    return (version) => ({ found: find(version), doubt: doubtOf(version) });
  }

  /** `siblings` may have further parts of one advisory, which share its id. */
  #recordOf(
    project: ProjectName,
    finding: Finding,
    siblings: readonly Finding[],
    { rootUrl, view }: OsvRequest,
  ): OsvRecord {
    if ('advisory' in finding) {
      const parts = siblings.flatMap((one): ProjectAdvisory[] =>
        one !== finding && one.id === finding.id && 'advisory' in one
          ? [[project, one.advisory]]
          : [],
      );
      return advisoryRecord(finding.id, [[project, finding.advisory], ...parts]);
    }
    const search = view.configured ? `?view=${view.configured.name}` : '';
    return ruleRecord(finding, {
      project,
      modified: this.#modifiedOf(project),
      url: `${rootUrl}project/${project}/${search}`,
      contact: this.#deps.config.contact,
    });
  }

  #advisoriesNamed(id: string): ProjectAdvisory[] {
    return [...(this.#deps.advisories?.withId(id) ?? [])].flatMap(([project, all]) => {
      const exact = all.filter((advisory) => idOfAdvisory(advisory) === id);
      return (exact.length > 0 ? exact : all).map((one): ProjectAdvisory => [project, one]);
    });
  }

  #modifiedOf(project: ProjectName): string {
    return this.#deps.overrides.stored(project)?.at ?? UNDATED;
  }
}
