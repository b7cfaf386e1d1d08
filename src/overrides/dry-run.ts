// Previews a change to an override: which files' verdicts it changes, and who would notice.
import { z } from 'zod';
import { withTimeout } from '../lib/async.ts';
import { isProblem, type Problem } from '../lib/problem.ts';
import { DAY, SECOND } from '../lib/units.ts';
import type { ProjectName } from '../packaging/name.ts';
import { versionKey } from '../packaging/version.ts';
import type { Decision, Verdict } from '../policy/decision.ts';
import { describeEnd, longestByTarget, outlasts, targetKey } from '../policy/edit-override.ts';
import { verdictName } from '../policy/explain.ts';
import { FileIndex } from '../policy/file-index.ts';
import { compileEntry, type Override } from '../policy/override.ts';
import {
  ENTRY_LISTS,
  type EntryList,
  type OverrideDocument,
  type OverrideEntry,
  overrideSchema,
  warningsOf,
} from '../policy/override-document.ts';
import { versionSpeller } from '../policy/releases.ts';
import type { Overrides, PlannedChange } from './overrides.ts';

export const RECENT_DAYS = 30;
/** An operator may need to block a release while its source hangs. */
const SOURCE_TIMEOUT = 1.5 * SECOND;

const state = verdictName.or(z.literal('unlisted'));

export const dryRunResult = z.object({
  document: overrideSchema.nullable(),
  changes: z.array(
    z.object({
      filename: z.string(),
      version: z.string().nullable(),
      from: state,
      to: state,
      rule: z.string().nullable(),
      reason: z.string().nullable(),
    }),
  ),
  ruleChanges: z
    .array(z.object({ filename: z.string(), from: z.string(), to: z.string() }))
    .optional()
    .describe('The files that stay withheld, but by another rule. Absent if there are none.'),
  removed: z.array(z.string()).describe('What it removes from the document, or shortens.'),
  warnings: z.array(z.string()),
  recentDownloads: z
    .number()
    .nullable()
    .describe(
      `Downloads in the last ${RECENT_DAYS} days of the versions that it would take away. Null when usage is off.`,
    ),
});

export type DryRun = z.infer<typeof dryRunResult>;

interface Downloads {
  readonly rows: readonly { readonly version: string | null; readonly downloads: number }[];
}

export interface DryRunDeps {
  readonly overrides: Overrides;
  /** See `Catalog.decideWith`. */
  readonly decideWith: (
    project: ProjectName,
    override: Override,
    proposed: Override,
  ) => Promise<Decision | undefined>;
  /** See `checkAllows`. */
  readonly warnOfAllows: (check: {
    project: ProjectName;
    entries: readonly OverrideEntry[];
    override: Override;
  }) => Promise<string[]>;
  readonly usage: ((project: ProjectName, since: number) => Promise<Downloads>) | undefined;
}

type Outcome =
  | { readonly kind: 'decided'; readonly decision: Decision }
  | { readonly kind: 'no-such-project' }
  | { readonly kind: 'failed'; readonly problem: Problem };

/** What a change does to the verdicts. It need not have been made. */
export async function effectOf(
  deps: DryRunDeps,
  project: ProjectName,
  { previous, document, losses }: PlannedChange,
): Promise<DryRun> {
  const { overrides, usage } = deps;
  const now = Date.now();
  const proposed = overrides.compileWith(project, document);
  const [before, after] = await Promise.all([
    tryDecide(deps, project, overrides.compileWith(project, previous), proposed),
    tryDecide(deps, project, proposed, proposed),
  ]);

  let warnings = [...warningsOf(document ?? {}), ...outlastedEntries(document ?? {})];
  let changes: DryRun['changes'] = [];
  if (after.kind === 'failed') {
    warnings.push(`the effect cannot be shown: ${after.problem.message}`);
  } else {
    if (after.kind === 'no-such-project') warnings.push(`no source has a project named ${project}`);
    warnings = warnings.concat(ineffectiveEntries(document ?? {}, decisionOf(after), now));
    if (document?.publisher !== previous?.publisher && document?.publisher) {
      warnings.push(...unverifiedFiles(decisionOf(after)));
    }
    // A name in conflict serves nothing, so there the empty start is true.
    if (before.kind === 'failed' && before.problem.kind !== 'conflict') {
      warnings.push(`the earlier verdicts are unknown: ${before.problem.message}`);
    }
    changes = changesBetween(decisionOf(before), decisionOf(after));
  }

  // After the decisions, which have put the project's pages in the cache.
  const entries = newAllows(previous, document);
  warnings = warnings.concat(await deps.warnOfAllows({ project, entries, override: proposed }));

  const takenAway = changes.filter(
    ({ from, to }) => to !== 'served' && (from === 'served' || from === 'yanked'),
  );
  const versions = new Set(takenAway.map(({ version }) => versionKey(version ?? '')));
  const rows = (await usage?.(project, now - RECENT_DAYS * DAY))?.rows;
  const affected = rows?.filter(({ version }) => versions.has(versionKey(version ?? '')));
  return {
    document: document ?? null,
    changes,
    ruleChanges: ruleChangesBetween(decisionOf(before), decisionOf(after)),
    removed: losses.map(({ text }) => text),
    warnings,
    recentDownloads: affected?.reduce((sum, row) => sum + row.downloads, 0) ?? null,
  };
}

function newAllows(
  previous: OverrideDocument = {},
  document: OverrideDocument = {},
): OverrideEntry[] {
  const keyOf = (entry: OverrideEntry): string =>
    JSON.stringify([targetKey(entry), entry.expires, entry['known-malware']]);
  const old = new Set(previous.allow?.map(keyOf));
  return (document.allow ?? []).filter((entry) => !old.has(keyOf(entry)));
}

/** Does not fail with the source. */
async function tryDecide(
  { decideWith }: DryRunDeps,
  project: ProjectName,
  override: Override,
  proposed: Override,
): Promise<Outcome> {
  try {
    const decision = await withTimeout(
      decideWith(project, override, proposed),
      SOURCE_TIMEOUT,
      'a source has not answered yet',
    );
    return decision ? { kind: 'decided', decision } : { kind: 'no-such-project' };
  } catch (error) {
    if (!isProblem(error)) throw error;
    return { kind: 'failed', problem: error };
  }
}

function decisionOf(outcome: Outcome): Decision | undefined {
  return outcome.kind === 'decided' ? outcome.decision : undefined;
}

function changesBetween(
  before: Decision | undefined,
  after: Decision | undefined,
): DryRun['changes'] {
  const filesOf = (decision: Decision | undefined): Map<string, Verdict> =>
    new Map(decision?.verdicts.map((verdict) => [verdict.file.filename, verdict]));
  const [old, next] = [filesOf(before), filesOf(after)];
  const either = after ?? before;
  if (!either) return [];
  const spell = versionSpeller(either);
  return [...new Map([...old, ...next])].flatMap(([filename, { file }]): DryRun['changes'] => {
    const from = old.get(filename)?.verdict ?? 'unlisted';
    const { verdict: to = 'unlisted', rule = null, reason } = next.get(filename) ?? {};
    if (from === to) return [];
    const version = file.version ? spell(file.version) : null;
    return [{ filename, version, from, to, rule, reason: reason || null }];
  });
}

/** A block of a release in its cooldown changes no verdict today, but outlasts the cooldown. */
function ruleChangesBetween(
  before: Decision | undefined,
  after: Decision | undefined,
): DryRun['ruleChanges'] {
  const withheld = (decision: Decision | undefined): Verdict[] =>
    decision?.verdicts.filter(({ verdict }) => verdict === 'withheld') ?? [];
  const old = new Map(withheld(before).map(({ file, rule }) => [file.filename, rule]));
  const changes = withheld(after).flatMap(({ file: { filename }, rule: to }) => {
    const from = old.get(filename);
    return from && to && from !== to ? { filename, from, to } : [];
  });
  return changes.length > 0 ? changes : undefined;
}

/** A warning for each entry that has expired or matches no file. */
function ineffectiveEntries(
  document: OverrideDocument,
  decision: Decision | undefined,
  now: number,
): string[] {
  const files = new FileIndex(decision?.project.files ?? []);
  return ENTRY_LISTS.flatMap((list) =>
    (document[list] ?? []).flatMap((entry, index) => {
      const rule = compileEntry(entry, list);
      const label = labelOf(list, index, entry);
      if (rule.expires <= now) return `${label} has already expired`;
      return files.hasMatch(rule) ? [] : `${label} matches nothing`;
    }),
  );
}

/** A dry run fetches no attestations, so it cannot tell whom these are from. */
function unverifiedFiles(decision: Decision | undefined): string[] {
  const count = decision?.verdicts.filter(
    ({ verdict, needs }) => verdict !== 'withheld' && needs?.includes('attestation'),
  ).length;
  if (!count) return [];
  const which = count === 1 ? '1 file has' : `${count} files have`;
  return [
    `${which} an attestation that is not verified yet: a download is refused unless it is from the publisher`,
  ];
}

/** A warning for each entry whose expiry will change nothing. */
function outlastedEntries(document: OverrideDocument): string[] {
  return ENTRY_LISTS.flatMap((list) => {
    const longest = longestByTarget(document[list]);
    return (document[list] ?? []).flatMap((entry, index) => {
      const other = longest.get(targetKey(entry));
      if (!other || !outlasts(other, entry)) return [];
      const label = labelOf(list, index, entry);
      return `${label} expires, but another ${list} of the same files stays in force ${describeEnd(other)}`;
    });
  });
}

function labelOf(list: EntryList, index: number, entry: OverrideEntry): string {
  return `${list}[${index}] (${entry.filename ?? entry.versions})`;
}
