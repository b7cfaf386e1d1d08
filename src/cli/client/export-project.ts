// Brings one project of an export up to date. The folder may hold the last copy of a file, so a
// file is removed only when the server says that a rule withholds it.
import type { LimitFunction } from 'p-limit';
import type { Answer } from '../../dependencies/package-index.ts';
import { messageOf } from '../../lib/problem.ts';
import { isDistribution } from '../../packaging/filename.ts';
import type { ProjectName } from '../../packaging/name.ts';
import { explainCause } from '../../policy/decide.ts';
import type { ExplainedFile } from '../../policy/explain.ts';
import { causeOfFile } from '../../policy/explained-cause.ts';
import type { DistFile } from '../../simple/model.ts';
import type { StaticIndex } from './export.ts';
import type { ViewClient } from './view-client.ts';

/** Something that the report must say about a file. */
export interface ExportEvent {
  readonly filename: string;
  /** A file is `kept` when it could not be judged. */
  readonly outcome: 'removed' | 'replaced' | 'kept' | 'failed';
  readonly reason: string;
}

interface ExportDeps {
  readonly out: StaticIndex;
  readonly view: ViewClient;
  readonly limit: LimitFunction;
  readonly record: (event: ExportEvent) => void;
}

interface Plan {
  readonly filename: string;
  readonly action: 'copy' | 'remove' | 'keep';
  readonly reason: string;
}

/** Exports the `locked` files and those exported earlier. Returns how many its page now lists. */
export async function exportProject(
  name: ProjectName,
  locked: Iterable<string> | undefined,
  { out, view, limit, record }: ExportDeps,
): Promise<number> {
  const exported = await limit(() => out.exportedPage(name));
  const earlier = new Map(exported.files.map((file) => [file.filename, file]));
  const present = new Set(
    (await out.filenamesOf(name)).filter((one) => earlier.has(one) || isDistribution(one)),
  );
  const filenames = [...new Set([...(locked ?? []), ...present])];
  const answer = await limit(() =>
    view.lookUp(name, ({ files, refusal }) => {
      const known = files.filter(({ rule }) => rule !== 'upstream');
      const listed = new Set(known.map(({ filename }) => filename));
      return refusal !== undefined || filenames.every((filename) => listed.has(filename));
    }),
  );
  const plans = planFiles(filenames, answer);
  const page = answer.explanation && (await limit(() => out.servedPage(name)));
  const served = new Map(page?.files.map((file) => [file.filename, file]));

  const entryFor = async ({ filename, action, reason }: Plan): Promise<DistFile | undefined> => {
    const before = present.has(filename) ? earlier.get(filename) : undefined;
    const file = action === 'copy' ? served.get(filename) : undefined;
    if (file) return limit(() => copyFile(name, file, before, { out, record }));
    if (!present.has(filename)) record({ filename, outcome: 'failed', reason });
    else if (action !== 'remove') record({ filename, outcome: 'kept', reason });
    return action === 'remove' ? undefined : before;
  };
  const entries = new Map(
    (await Promise.all(plans.map(entryFor))).map((one) => [one?.filename, one]),
  );
  const order = new Set([...served.keys(), ...earlier.keys()]);
  const files = [...order].flatMap((filename) => entries.get(filename) ?? []);

  // The page goes first, so that it never links to a file that is gone.
  await out.writePage(page ?? exported, files);
  for (const { filename, action, reason } of plans) {
    if (action !== 'remove' || !present.has(filename)) continue;
    await out.remove(name, filename);
    record({ filename, outcome: 'removed', reason });
  }
  await out.removePartialCopies(name);
  return files.length;
}

/** Returns the file's entry for the page, which is the one from `before` if the copy fails. */
async function copyFile(
  name: ProjectName,
  file: DistFile,
  before: DistFile | undefined,
  { out, record }: Pick<ExportDeps, 'out' | 'record'>,
): Promise<DistFile | undefined> {
  const { filename } = file;
  try {
    const entry = await out.add(name, file);
    if (before && before.hashes.sha256 !== entry.hashes.sha256) {
      record({ filename, outcome: 'replaced', reason: 'the server now has other bytes for it' });
    }
    return entry;
  } catch (error) {
    record({ filename, outcome: 'failed', reason: messageOf(error) });
    return before;
  }
}

export function planFiles(filenames: readonly string[], answer: Answer): Plan[] {
  const verdicts = new Map(answer.explanation?.files.map((file) => [file.filename, file]));
  return filenames.map((filename) => ({ filename, ...planFile(verdicts.get(filename), answer) }));
}

function planFile(
  file: ExplainedFile | undefined,
  { explanation, isUnconfirmed }: Answer,
): Omit<Plan, 'filename'> {
  const keep = (why: string): Omit<Plan, 'filename'> => ({
    action: 'keep',
    reason: `${why}; if you no longer want it, delete it from the folder`,
  });
  if (!explanation) return keep('no source has its project now');
  if (explanation.refusal) return { action: 'remove', reason: explainCause(explanation.refusal) };
  // What a wheelgate upstream withholds is known only from its page.
  if (isUnconfirmed && (!file || file.rule === 'upstream')) {
    return { action: 'keep', reason: 'could not check: the source cannot be asked now' };
  }
  if (!file) return keep('the server no longer lists it');
  if (file.verdict !== 'withheld') return { action: 'copy', reason: 'it has just left the page' };
  const cause = causeOfFile(file);
  return wasRemovedUpstream(file) ? keep(cause) : { action: 'remove', reason: cause };
}

/** A sidecar has only the central server's words for it. */
function wasRemovedUpstream({ rule, reason }: ExplainedFile): boolean {
  return rule === 'removed' || (rule === 'upstream' && /^removed upstream\b/.test(reason ?? ''));
}
