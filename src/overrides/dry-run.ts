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

/** What a change would do, without making it. */
export async function dryRun(
  deps: DryRunDeps,
  project: ProjectName,
  change: OverrideChange,
): Promise<DryRun> {
  const { overrides, decideWith, usage } = deps;
  const now = Date.now();
  const document = overrides.plan(project, change);
  const warnings: string[] = [];
  // A block is most urgent when things are going wrong, so its preview must not fail with them.
  const [before, after] = await Promise.all([
    decideWith(project, overrides.effective(project)).catch((error: unknown) => {
      if (!isProblem(error)) throw error;
      return undefined;
    }),
    decideWith(project, overrides.compileWith(project, document)).catch((error: unknown) => {
      if (!isProblem(error)) throw error;
      warnings.push(`the effect cannot be shown: ${error.message}`);
      return null;
    }),
  ]);
  if (after === undefined) warnings.push(`no source has a project named ${project}`);
  if (after !== null && document) warnings.push(...idleEntries(document, after, now));

  const changes = after === null ? [] : changesBetween(before, after);
  const taken = changes.filter(
    ({ from, to }) => to !== 'served' && (from === 'served' || from === 'yanked'),
  );
  const versions = new Set(taken.map(({ version }) => versionKey(version ?? '')));
  const rows = (await usage?.(project, now - RECENT_DAYS * DAY))?.rows;
  const hit = rows?.filter(({ version }) => versions.has(versionKey(version ?? '')));
  return {
    document: document ?? null,
    changes,
    warnings,
    recentDownloads: hit?.reduce((sum, row) => sum + row.downloads, 0) ?? null,
  };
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

function idleEntries(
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
