// Replays the recorded downloads under a proposed policy. It changes no rule, and asks a source only
// about projects that the policy in force would ask it about.

import { isDeepStrictEqual } from 'node:util';
import pLimit from 'p-limit';
import type { Advisories } from '../advisories/advisories.ts';
import type { Catalog } from '../catalog/catalog.ts';
import type { FileFactStore } from '../catalog/file-fact-store.ts';
import { type IndexView, IndexViews } from '../catalog/index-views.ts';
import type { Routable } from '../catalog/routing.ts';
import type { Config } from '../config/schema.ts';
import { isProblem, Problem } from '../lib/problem.ts';
import type { Overrides } from '../overrides/overrides.ts';
import { type ProjectName, parseProjectName } from '../packaging/name.ts';
import type { Decision } from '../policy/decision.ts';
import type { ProjectFacts } from '../policy/file-facts.ts';
import { blankProject, type Project } from '../policy/listing.ts';
import { type PastDownload, type PastRefusal, replayer } from '../policy/replay.ts';
import { cooldownOf, minProjectAgeOf, type Rules } from '../policy/rules.ts';
import { dayOf, type UsageRow } from './records.ts';
import type { UsageReports } from './reports.ts';
import { type Caveat, caveatFinder, describeCaveats, withFactsFor } from './simulated-findings.ts';
import { type LicenseReader, READING_TIME, readLicenses } from './simulated-licenses.ts';
import { SimulatedRouting } from './simulated-routing.ts';
import type {
  Proposal,
  SimulatedClient,
  SimulatedRefusal,
  SimulationReport,
} from './simulation.ts';

interface InForce {
  readonly config: Config;
  readonly views: IndexViews;
  readonly catalog: Catalog;
  readonly hostedSource: Routable;
  readonly advisories: Advisories | undefined;
}

export interface SimulatorDeps {
  readonly reports: UsageReports;
  readonly overrides: Overrides;
  readonly fileFacts: FileFactStore;
  readonly inspector: LicenseReader;
  current(): InForce;
}

interface Outcome {
  readonly project: ProjectName;
  readonly row: UsageRow;
  readonly refusal: (Omit<PastRefusal, 'rule'> & { readonly rule?: string }) | undefined;
  readonly isUnchecked: boolean;
  readonly caveats: readonly Caveat[];
}

type Judgement = Pick<Outcome, 'refusal'> & { readonly isUnlisted: boolean };

export class Simulator {
  readonly #deps: SimulatorDeps;

  constructor(deps: SimulatorDeps) {
    this.#deps = deps;
  }

  async run(proposal: Proposal, since: number): Promise<SimulationReport> {
    const inForce = this.#deps.current();
    const { config } = inForce;
    if (config.usage.detail === 'off') {
      throw new Problem('conflict', 'usage.detail is off, so there are no downloads to replay');
    }
    const { policy = config.policy, views = config.views } = proposal;
    const routing = new SimulatedRouting(config, proposal.routing, inForce.hostedSource);
    const proposed = new IndexViews({ policy, views, sources: routing.sources });
    // The proposal's own feed is never read: its path or URL comes from a request.
    const advisories = policy.advisories && inForce.advisories;

    const releases = await this.#deps.reports.releases(since);
    const projects = new Set(releases.flatMap(({ project }) => parseProjectName(project) ?? []));
    const deadline = Date.now() + READING_TIME;
    const byProject = await pLimit(8).map(projects, (project) =>
      this.#replay(project, since, { ...inForce, advisories }, proposed, routing, deadline),
    );
    const outcomes = byProject.flat();
    const sum = (test: (outcome: Outcome) => unknown): number =>
      outcomes.filter(test).reduce((total, { row }) => total + row.downloads, 0);
    const unchecked = outcomes.filter(({ isUnchecked }) => isUnchecked);
    const served = outcomes
      .filter(({ refusal }) => !refusal)
      .map(({ project, row, caveats }) => ({ name: `${project}==${row.version}`, caveats }));
    return {
      since: dayOf(Math.max(since, Date.now() - config.usage.retention, 0)),
      downloads: sum(() => true),
      refused: sum(({ refusal }) => refusal?.certain),
      maybeRefused: sum(({ refusal }) => refusal && !refusal.certain),
      refusals: groupRefusals(outcomes),
      unchecked: [...new Set(unchecked.map(({ project, row }) => `${project}==${row.version}`))],
      warnings: [...limitsOf(proposal, config), ...routing.warnings(), ...describeCaveats(served)],
    };
  }

  async #replay(
    project: ProjectName,
    since: number,
    { catalog, views, advisories }: InForce,
    proposed: IndexViews,
    routing: SimulatedRouting,
    deadline: number,
  ): Promise<Outcome[]> {
    const { reports, overrides } = this.#deps;
    const { rows } = await reports.ofProject(project, since, undefined);
    const downloads = rows.filter((row) => row.downloads > 0);
    const facts = {
      override: overrides.effective(project),
      advisories: advisories?.of(project) ?? [],
    };
    const outcomes: Outcome[] = [];
    for (const name of new Set(downloads.map(({ view }) => view))) {
      // A view that is gone today refuses nothing more under the proposal.
      const used = viewNamed(views, name) ?? views.plain;
      const next = viewNamed(proposed, name) ?? (used === views.plain ? proposed.plain : undefined);
      const { rules } = next ?? used;
      const past = downloads
        .filter(({ view }) => view === name)
        .map((row) => ({ row, version: row.version ?? undefined, day: Date.parse(row.day) }));
      const decision = await decisionOn(catalog, project, used);
      const stored = await this.#factsFor(decision, rules, past, deadline);
      const listed = withFactsFor(decision?.project ?? blankProject(project), stored, rules, past);
      const judge = replayer(listed, facts, Date.now());
      const judgeIn = (view: IndexView, download: PastDownload): Judgement =>
        orLost(
          judge(download, view.rules),
          routing.refusalOf(listed, download.version, facts.override, view),
        );
      const caveatsOf = caveatFinder(listed, { ...facts, rules });
      for (const { row, ...download } of past) {
        const { refusal, isUnlisted } = next ? judgeIn(next, download) : withoutView(name);
        const isUnchecked = isUnlisted && !refusal && !!next && readsAge(next.rules, listed);
        outcomes.push({ project, row, refusal, isUnchecked, caveats: caveatsOf(download) });
      }
    }
    return outcomes;
  }

  /** From the store, since the policy in force may read none. */
  async #factsFor(
    decision: Decision | undefined,
    rules: Rules,
    downloads: readonly PastDownload[],
    deadline: number,
  ): Promise<ProjectFacts> {
    const { fileFacts, inspector } = this.#deps;
    if (!decision) return new Map();
    const stored = async (): Promise<ProjectFacts> =>
      (await fileFacts.of(decision.project.name)).value;
    if (rules.licenses.length > 0) {
      await readLicenses(inspector, decision, await stored(), downloads, deadline);
    }
    return stored();
  }
}

function readsAge(rules: Rules, project: Project): boolean {
  return cooldownOf(rules, project.name) > 0 || minProjectAgeOf(rules, project) > 0;
}

function viewNamed(views: IndexViews, name: string | undefined): IndexView | undefined {
  return name === undefined || views.names.includes(name) ? views.find(name) : undefined;
}

/** A rule that is certain to refuse says more than the loss of a source. */
function orLost(judged: Judgement, lost: Outcome['refusal']): Judgement {
  return lost && !judged.refusal?.certain ? { ...judged, refusal: lost } : judged;
}

function withoutView(name: string | undefined): Judgement {
  const refusal = { rule: 'view', reason: `the view ${name} would be gone`, certain: true };
  return { refusal, isUnlisted: false };
}

/** Undefined if the project's sources lack it or cannot be asked. */
async function decisionOn(
  catalog: Catalog,
  name: ProjectName,
  view: IndexView,
): Promise<Decision | undefined> {
  try {
    return (await catalog.resolve(name, view)).value;
  } catch (error) {
    if (!isProblem(error)) throw error;
    return undefined;
  }
}

function groupRefusals(outcomes: readonly Outcome[]): SimulatedRefusal[] {
  const groups = new Map<string, SimulatedRefusal>();
  const clients = new Map<string, SimulatedClient>();
  for (const { project, row, refusal } of outcomes) {
    if (!refusal) continue;
    const { day, version, view = null, token, ci, installer, address, downloads } = row;
    const { rule = '', reason = '', certain } = refusal;
    const key = JSON.stringify([project, version, view, rule, certain]);
    const blank = { downloads: 0, firstDay: day, lastDay: day, who: [] };
    const group = groups.get(key) ?? { project, version, view, rule, reason, certain, ...blank };
    groups.set(key, group);
    group.downloads += downloads;
    // Rows come newest first.
    group.firstDay = day;
    const clientKey = JSON.stringify([key, token, ci, installer, address]);
    const client = clients.get(clientKey) ?? { token, ci, installer, address, downloads: 0 };
    if (!clients.has(clientKey)) group.who.push(client);
    clients.set(clientKey, client);
    client.downloads += downloads;
  }
  for (const { who } of groups.values()) who.sort((a, b) => b.downloads - a.downloads);
  return [...groups.values()].sort(
    (a, b) => Number(b.certain) - Number(a.certain) || b.downloads - a.downloads,
  );
}

function limitsOf({ policy, views = {} }: Proposal, config: Config): string[] {
  const [feed, loaded] = [policy?.advisories, config.policy.advisories];
  const resourced = Object.keys(views).filter(
    (name) =>
      config.views[name] && !isDeepStrictEqual(views[name]?.sources, config.views[name].sources),
  );
  return [
    ...(feed && !loaded
      ? ['Advisories were not applied, because this server has none loaded.']
      : []),
    ...(feed?.from && loaded && feed.from !== loaded.from
      ? ["This server's own advisories were used, and not those at the new policy.advisories.from."]
      : []),
    ...resourced.map(
      (name) => `The view ${name} has other sources. What a new one would serve was not simulated.`,
    ),
  ];
}
