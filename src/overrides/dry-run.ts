// Previews a change to an override: which files' verdicts it changes, and who would notice.
import { z } from 'zod';
import { isProblem } from '../lib/problem.ts';
import { DAY } from '../lib/units.ts';
import type { ProjectName } from '../packaging/name.ts';
import { candidateOf } from '../packaging/specifier.ts';
import { versionKey } from '../packaging/version.ts';
import type { Decision } from '../policy/decide.ts';
import { ENTRY_LISTS } from '../policy/edit-override.ts';
import { type ExplainedFile, explain, verdictName } from '../policy/explain.ts';
import { compileEntry, type Override } from '../policy/override.ts';
import { type OverrideDocument, overrideSchema } from '../policy/override-document.ts';
import type { OverrideChange, Overrides } from './overrides.ts';

export const RECENT_DAYS = 30;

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
  /** The decision under an override, or undefined if no source has the project. */
  readonly decideWith: (project: ProjectName, override: Override) => Promise<Decision | undefined>;
  readonly usage: ((project: ProjectName, since: number) => Promise<Downloads>) | undefined;
}

type Outcome =
  | { readonly kind: 'decided'; readonly decision: Decision }
  | { readonly kind: 'no-such-project' }
  | { readonly kind: 'failed'; readonly message: string };

/** What a change would do, without making it. */
export async function dryRun(
  deps: DryRunDeps,
  project: ProjectName,
  change: OverrideChange,
): Promise<DryRun> {
  const { overrides, usage } = deps;
  const now = Date.now();
  const document = overrides.plan(project, change);
  const [before, after] = await Promise.all([
    tryDecide(deps, project, overrides.effective(project)),
    tryDecide(deps, project, overrides.compileWith(project, document)),
  ]);

  const warnings: string[] = [];
  let changes: DryRun['changes'] = [];
  if (after.kind === 'failed') {
    warnings.push(`the effect cannot be shown: ${after.message}`);
  } else {
    if (after.kind === 'no-such-project') warnings.push(`no source has a project named ${project}`);
    if (document) warnings.push(...ineffectiveEntries(document, decisionOf(after), now));
    changes = changesBetween(decisionOf(before), decisionOf(after));
  }

  const takenAway = changes.filter(
    ({ from, to }) => to !== 'served' && (from === 'served' || from === 'yanked'),
  );
  const versions = new Set(takenAway.map(({ version }) => versionKey(version ?? '')));
  const rows = (await usage?.(project, now - RECENT_DAYS * DAY))?.rows;
  const affected = rows?.filter(({ version }) => versions.has(versionKey(version ?? '')));
  return {
    document: document ?? null,
    changes,
    warnings,
    recentDownloads: affected?.reduce((sum, row) => sum + row.downloads, 0) ?? null,
  };
}

/** Does not fail with the source: an operator may need to block a release during an outage. */
async function tryDecide(
  { decideWith }: DryRunDeps,
  project: ProjectName,
  override: Override,
): Promise<Outcome> {
  try {
    const decision = await decideWith(project, override);
    return decision ? { kind: 'decided', decision } : { kind: 'no-such-project' };
  } catch (error) {
    if (!isProblem(error)) throw error;
    return { kind: 'failed', message: error.message };
  }
}

function decisionOf(outcome: Outcome): Decision | undefined {
  return outcome.kind === 'decided' ? outcome.decision : undefined;
}

function changesBetween(
  before: Decision | undefined,
  after: Decision | undefined,
): DryRun['changes'] {
  const filesOf = (decision: Decision | undefined): Map<string, ExplainedFile> =>
    new Map(decision && explain(decision).files.map((file) => [file.filename, file]));
  const [old, next] = [filesOf(before), filesOf(after)];
  return [...new Map([...old, ...next])].flatMap(([filename, { version }]): DryRun['changes'] => {
    const from = old.get(filename)?.verdict ?? 'unlisted';
    const { verdict: to = 'unlisted', rule = null, reason = null } = next.get(filename) ?? {};
    return from === to ? [] : [{ filename, version, from, to, rule, reason }];
  });
}

/** A warning for each entry that has expired or matches no file. */
function ineffectiveEntries(
  document: OverrideDocument,
  decision: Decision | undefined,
  now: number,
): string[] {
  const files = (decision?.project.files ?? []).map(({ filename, version }) => ({
    filename,
    candidate: version === undefined ? undefined : candidateOf(version),
  }));
  return ENTRY_LISTS.flatMap((list) =>
    (document[list] ?? []).flatMap((entry, index) => {
      const { matches, expires } = compileEntry(entry);
      const label = `${list}[${index}] (${entry.filename ?? entry.versions})`;
      if (expires <= now) return `${label} has already expired`;
      return files.some(({ filename, candidate }) => matches(filename, candidate))
        ? []
        : `${label} matches nothing`;
    }),
  );
}
