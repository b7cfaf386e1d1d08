// The commands that show and edit overrides.
import { stringify } from 'yaml';
import { plural } from '../../lib/plural.ts';
import { isProblem, Problem } from '../../lib/problem.ts';
import type { DryRun } from '../../overrides/dry-run.ts';
import type { HistoryEntry, StoredOverride } from '../../overrides/overrides.ts';
import {
  describeTarget,
  documentBefore,
  expiresFrom,
  fieldValueOf,
  withEntry,
  withField,
  withoutEntry,
  withStatus,
} from '../../policy/edit-override.ts';
import type { EntryList, OverrideDocument } from '../../policy/override-document.ts';
import { withChanges } from '../../policy/override-words.ts';
import { parseProject, parseTarget } from '../arguments.ts';
import type { Api, ApiRequest } from '../client/api.ts';
import { type ClientOptions, withApi } from '../connect.ts';
import { report, table } from '../terminal.ts';

const MAX_ATTEMPTS = 20;
const MAX_CHANGES_SHOWN = 20;

export interface EditOptions extends ClientOptions {
  readonly reason?: string;
  readonly expires?: string;
  readonly undo?: boolean;
  readonly dryRun?: boolean;
}

interface ProjectOverrides {
  readonly project: string;
  /** The override that was saved through the admin API. */
  readonly api?: StoredOverride;
  /** Those from `overridesDir`. */
  readonly files: readonly OverrideDocument[];
  readonly warnings?: readonly string[];
}

export function editList(list: EntryList, text: string, options: EditOptions): Promise<void> {
  const { project, versions, filename } = parseTarget(text);
  const target = filename ? { filename } : { versions: versions ?? '*' };
  const entry = {
    ...target,
    reason: options.reason,
    expires: expiresFrom(options.expires, Date.now()),
  };
  const action = `${options.undo ? 'remove ' : ''}${list} of ${project}, ${describeTarget(target)}`;
  return edit(project, options, action, (current) =>
    options.undo ? withoutEntry(current, list, target) : withEntry(current, list, entry),
  );
}

export function setStatus(name: string, status: string, options: EditOptions): Promise<void> {
  const project = parseProject(name);
  const value = {
    status,
    reason: options.reason,
    expires: expiresFrom(options.expires, Date.now()),
  };
  return edit(project, options, `${project} is ${status}`, (current) =>
    withStatus(current, status === 'active' ? undefined : value),
  );
}

export function setField(
  name: string,
  field: string,
  value: string | undefined,
  options: EditOptions,
): Promise<void> {
  const project = parseProject(name);
  if ((value === undefined) !== Boolean(options.undo)) {
    throw new Problem('invalid', 'give either a value, or --undo to remove the field');
  }
  const action = `${options.undo ? 'remove' : 'set'} ${field} of ${project}`;
  return edit(project, options, action, (current) =>
    withField(current, field, value === undefined ? undefined : fieldValueOf(value)),
  );
}

export function setPublisher(
  name: string,
  publisher: string | undefined,
  options: EditOptions,
): Promise<void> {
  const project = parseProject(name);
  if ((publisher === undefined) !== Boolean(options.undo)) {
    throw new Problem('invalid', 'give either a repository, or --undo to remove the requirement');
  }
  const action = options.undo
    ? `remove the publisher of ${project}`
    : `${project} must be attested by ${publisher}`;
  return edit(project, options, action, (current) => {
    if (options.undo && current.publisher === undefined) {
      throw new Problem('missing', `the override of ${project} has no publisher`);
    }
    return { ...current, publisher };
  });
}

export function revert(
  name: string,
  revision: string | undefined,
  options: EditOptions,
): Promise<void> {
  const project = parseProject(name);
  const action = revision
    ? `${project} as of revision ${revision}`
    : `undo the last change to ${project}`;
  return edit(project, options, action, async (_, api) => {
    const { history } = await api.json<{ history: HistoryEntry[] }>(
      `admin/overrides/${project}/history`,
    );
    const entry =
      revision === undefined
        ? history[0]
        : history.find((one) => String(one.revision) === revision);
    if (!entry) {
      const what = revision ? `revision ${revision}: see wheelgate history ${project}` : 'history';
      throw new Problem('missing', `${project} has no ${what}`);
    }
    return revision === undefined ? documentBefore(history, entry.revision) : entry.document;
  });
}

export function show(name: string | undefined, options: ClientOptions): Promise<void> {
  const lines = ({ project, api, files, warnings = [] }: ProjectOverrides): string[] => [
    ...(api
      ? [
          `# ${project}: revision ${api.revision}, by ${api.by} at ${api.at}`,
          stringify(api.document),
        ]
      : []),
    ...files.flatMap((document) => [`# ${project}: from overridesDir`, stringify(document)]),
    ...warnings.map((warning) => `# warning: ${warning}`),
  ];
  return withApi(options, async (api) => {
    if (name) {
      const summary = await api.json<ProjectOverrides>(`admin/overrides/${parseProject(name)}?all`);
      return report(options, summary, () =>
        lines(summary).length > 0 ? lines(summary) : [`${summary.project} has no override.`],
      );
    }
    const all = await api.json<{
      overrides: ProjectOverrides[];
      brokenFiles: { file: string; message: string }[];
    }>('admin/overrides');
    report(options, all, () => [
      ...(all.overrides.length > 0
        ? all.overrides.flatMap(lines)
        : ['No project has an override.']),
      ...all.brokenFiles.map(({ file, message }) => `broken: ${file}: ${message}`),
    ]);
  });
}

export function history(
  name: string,
  options: ClientOptions & { changes?: boolean },
): Promise<void> {
  return withApi(options, async (api) => {
    const answer = await api.json<{ history: HistoryEntry[] }>(
      `admin/overrides/${parseProject(name)}/history`,
    );
    const rows = withChanges(answer.history).map(({ revision, at, by, document, changes }) => {
      const whole = document === null ? '(deleted)' : JSON.stringify(document);
      return [revision, at, by, options.changes ? changes.join('; ') || 'No change' : whole];
    });
    report(options, answer, () =>
      rows.length > 0
        ? table([['REVISION', 'WHEN', 'WHO', options.changes ? 'CHANGES' : 'DOCUMENT'], ...rows])
        : [`${name} has no history.`],
    );
  });
}

/**
 * Reads an override, changes it and writes it back under If-Match, starting again if someone else
 * wrote first. `change` returns the new document, or null to delete the override.
 */
function edit(
  project: string,
  options: EditOptions,
  action: string,
  change: (current: OverrideDocument, api: Api) => unknown,
): Promise<void> {
  const path = `admin/overrides/${project}`;
  const saved = !options.dryRun;
  return withApi(options, async (api) => {
    for (let attempt = 1; ; attempt++) {
      const { api: stored } = await api.json<ProjectOverrides>(`${path}?all`);
      const request = conditionalWrite(stored, await change(stored?.document ?? {}, api));
      try {
        const effect = await api.json<DryRun>(`${path}?${saved ? 'effect' : 'dry-run'}`, request);
        return report(options, { project, saved, ...effect }, () =>
          describeEffect(action, effect, saved),
        );
      } catch (error) {
        if (!isProblem(error, 'outdated') || attempt === MAX_ATTEMPTS) throw error;
      }
    }
  });
}

function conditionalWrite(stored: StoredOverride | undefined, document: unknown): ApiRequest {
  const headers = stored ? { 'if-match': `"${stored.revision}"` } : { 'if-none-match': '*' };
  if (document === null) return { method: 'DELETE', headers };
  return { method: 'PUT', headers, json: document };
}

function describeEffect(
  action: string,
  { changes, ruleChanges = [], removed, warnings, recentDownloads }: DryRun,
  saved: boolean,
): string[] {
  const rows = [
    ...changes.map(({ filename, from, to }) => ['', filename, `${from} -> ${to}`]),
    ...ruleChanges.map(({ filename, from, to }) => ['', filename, `withheld: ${from} -> ${to}`]),
  ];
  const shown = rows.slice(0, MAX_CHANGES_SHOWN);
  const verdicts = `the verdict on ${plural(changes.length, 'file')}`;
  const rules = `the rule that withholds ${plural(ruleChanges.length, 'file')}`;
  const both = changes.length > 0 ? `${verdicts}, and ${rules}` : rules;
  return [
    `${saved ? 'Saved' : 'Dry run, not saved'}: ${action}. It changes ${ruleChanges.length > 0 ? both : verdicts}, leaving views' own rules aside.`,
    ...table(shown),
    ...(rows.length > shown.length ? [`  and ${rows.length - shown.length} more`] : []),
    ...removed.map((line) => `${saved ? 'Removed' : 'Would remove'}: ${line}`),
    ...(recentDownloads
      ? [`These versions had ${plural(recentDownloads, 'download')} in the last 30 days.`]
      : []),
    ...warnings.map((warning) => `warning: ${warning}`),
  ];
}
