// `wheelgate check`, `warm` and `export`. All three start by checking the lock files.
import pLimit from 'p-limit';
import { plural } from '../../lib/plural.ts';
import { isProblem, messageOf } from '../../lib/problem.ts';
import type { ProjectName } from '../../packaging/name.ts';
import { filesFor, parseTargets, type Targets } from '../../packaging/targets.ts';
import { contactSentence } from '../../policy/contact.ts';
import { routingOf } from '../client/bypasses.ts';
import { type CheckedRequirement, checkRequirements } from '../client/check-requirements.ts';
import { StaticIndex } from '../client/export.ts';
import { type ExportEvent, exportProject } from '../client/export-project.ts';
import { ViewClient } from '../client/view-client.ts';
import { warmFile } from '../client/warm.ts';
import { type ClientOptions, targetInUrl, withApi } from '../connect.ts';
import type { UnlockedDependency } from '../lockfiles/lock.ts';
import { readLocks } from '../lockfiles/read.ts';
import { Progress, report } from '../terminal.ts';

export interface LockOptions extends ClientOptions {
  readonly view?: string;
  readonly jobs: number;
  readonly strict?: boolean;
  readonly python?: readonly string[];
  readonly platform?: readonly string[];
}

/** One line of a report. */
interface ReportItem {
  /** `unknown`: it could not be checked or fetched. A `note` never affects the exit status. */
  readonly severity: 'error' | 'unknown' | 'warning' | 'note';
  readonly name: string;
  readonly version?: string;
  readonly problem: string;
  readonly reason: string;
  readonly nearest?: string;
  readonly origin?: string;
}

interface CheckedLocks {
  readonly view: ViewClient;
  readonly requirementCount: number;
  /** What the check found. A command adds its own failures. */
  readonly items: ReportItem[];
  /** Project -> the names of the files that its locked requirements can use on the targets. */
  readonly filenames: ReadonlyMap<ProjectName, ReadonlySet<string>>;
}

export function check(paths: string[], options: LockOptions): Promise<void> {
  return withCheckedLocks(paths, options, async ({ view, requirementCount, items }) => {
    const summary = `Checked ${plural(requirementCount, 'pin')}`;
    finish(options, view, items, { pins: requirementCount }, summary);
  });
}

export function warm(paths: string[], given: LockOptions): Promise<void> {
  const options = withTargetOfUrl(given);
  return withCheckedLocks(paths, options, async ({ view, requirementCount, items, filenames }) => {
    const files = [...filenames].flatMap(([project, names]) =>
      [...names].map((filename) => ({ project, filename })),
    );
    const progress = new Progress(files.length);
    const counts = { pins: requirementCount, fetched: 0, cached: 0 };
    await pLimit(options.jobs).map(files, async ({ project, filename }) => {
      try {
        const result = await warmFile(view, project, filename);
        counts[result]++;
      } catch (error) {
        items.push(failedItem(filename, error));
      }
      progress.advance(1, filename);
    });
    progress.end();
    const fetched = `${plural(counts.fetched, 'file')} for ${plural(requirementCount, 'pin')}`;
    finish(
      options,
      view,
      items,
      counts,
      `Fetched ${fetched}, with ${counts.cached} cached already`,
    );
  });
}

export function exportIndex(paths: string[], given: LockOptions & { out: string }): Promise<void> {
  const options = withTargetOfUrl(given);
  return withCheckedLocks(paths, options, async ({ view, requirementCount, items, filenames }) => {
    const out = new StaticIndex(options.out, view);
    const projects = [...new Set([...filenames.keys(), ...(await out.open())])];
    const limit = pLimit(options.jobs);
    const progress = new Progress(projects.length);
    const counts = { pins: requirementCount, projects: 0, files: 0, removed: [] as string[] };
    const record = ({ filename, outcome, reason }: ExportEvent): void => {
      const severity = outcome === 'removed' || outcome === 'replaced' ? 'note' : 'unknown';
      items.push({ severity, name: filename, problem: outcome, reason });
      if (outcome === 'removed') counts.removed.push(filename);
    };
    const failures: unknown[] = [];
    await Promise.all(
      projects.map(async (name) => {
        try {
          const files = await exportProject(name, filenames.get(name), {
            out,
            view,
            limit,
            record,
          });
          counts.projects++;
          counts.files += files;
        } catch (error) {
          failures.push(error);
          items.push(failedItem(name, error));
        }
        progress.advance(1, name);
      }),
    );
    progress.end();
    // A lock with no pins gives the check no occasion to notice a mistyped view.
    const unknownView = failures.find((error) => isProblem(error) && error.type === 'unknown-view');
    if (unknownView && counts.projects === 0) throw unknownView;
    await out.writeRoot().catch((error: unknown) => items.push(failedItem('simple/', error)));
    const exported = `${plural(counts.files, 'file')} of ${plural(counts.projects, 'project')}`;
    const removed = counts.removed.length > 0 ? `, and removed ${counts.removed.length}` : '';
    finish(options, view, items, counts, `Exported ${exported} to ${options.out}${removed}`);
  });
}

function withTargetOfUrl<Options extends LockOptions>(options: Options): Options {
  const target = targetInUrl(options);
  return target ? { python: [target.python], platform: [target.platform], ...options } : options;
}

/** Reads the lock files, checks them against the server, and passes the result to `action`. */
function withCheckedLocks(
  paths: string[],
  options: LockOptions,
  action: (locks: CheckedLocks) => Promise<void>,
): Promise<void> {
  const targets = parseTargets(options.python ?? [], options.platform ?? []);
  const { requirements, unlocked, locations } = readLocks(paths, process.env);
  return withApi(options, async (api) => {
    const routing = await routingOf(api, locations, options.view);
    const view = new ViewClient(api, routing.view);
    const results = await checkRequirements(view, requirements, options.jobs, targets);
    const unchecked = [...routing.bypasses, ...unlocked];
    await action({
      view,
      requirementCount: requirements.length,
      filenames: usableFilenames(results, targets),
      items: [...results.flatMap(itemsOf), ...unchecked.map(uncheckedItem)],
    });
  });
}

function usableFilenames(
  results: readonly CheckedRequirement[],
  targets: Targets,
): CheckedLocks['filenames'] {
  const byProject = new Map<ProjectName, Set<string>>();
  for (const { requirement, usable } of results) {
    if (usable.length === 0) continue;
    const names = byProject.get(requirement.name) ?? new Set();
    for (const { filename } of filesFor(usable, targets)) names.add(filename);
    byProject.set(requirement.name, names);
  }
  return byProject;
}

function itemsOf({ requirement, findings, failure }: CheckedRequirement): ReportItem[] {
  const { name, version, origin } = requirement;
  const items: ReportItem[] = findings.map((finding) => ({ name, version, origin, ...finding }));
  if (failure) {
    items.push({
      severity: 'unknown',
      name,
      version,
      origin,
      problem: 'unavailable',
      reason: failure,
    });
  }
  return items;
}

function uncheckedItem(dependency: UnlockedDependency): ReportItem {
  const { text, reason, origin, isOwnProject, isUnreadable } = dependency;
  const severity = isUnreadable ? 'unknown' : 'warning';
  return {
    severity: isOwnProject ? 'note' : severity,
    name: text,
    problem: 'unchecked',
    reason,
    origin,
  };
}

function failedItem(name: string, error: unknown): ReportItem {
  return { severity: 'unknown', name, problem: 'failed', reason: messageOf(error) };
}

/** Prints the report, and sets the exit status. */
function finish(
  options: LockOptions,
  { contact }: ViewClient,
  items: readonly ReportItem[],
  counts: object,
  summary: string,
): void {
  const countOf = (severity: ReportItem['severity']): number =>
    items.filter((item) => item.severity === severity).length;
  const errors = countOf('error');
  const warnings = countOf('warning');
  const unknown = countOf('unknown');
  const failing = errors > 0 || (options.strict === true && warnings > 0);
  process.exitCode = unknown > 0 ? 2 : Number(failing);

  const totals = [plural(errors, 'error'), plural(warnings, 'warning')];
  if (unknown > 0) totals.push(`${unknown} could not be checked or fetched`);
  const isRefused = items.some(({ problem }) => problem === 'withheld');
  const advice = contact && isRefused ? [contactSentence(contact)] : [];
  report(
    options,
    { ok: process.exitCode === 0, ...counts, errors, warnings, unknown, findings: items },
    () => [...items.map(describeItem), ...advice, `${summary}: ${totals.join(', ')}.`],
  );
}

function describeItem(item: ReportItem): string {
  const { severity, name, version, problem, reason, nearest, origin } = item;
  const where = origin ? `${origin}: ` : '';
  const subject = version ? `${name}==${version}` : name;
  const cause = reason.startsWith(problem) ? reason : `${problem}: ${reason}`;
  const advice = nearest ? ` (nearest served: ${nearest})` : '';
  return `${where}${severity}: ${subject}: ${cause}${advice}`;
}
