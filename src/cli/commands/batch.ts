// The commands that apply a list as one change, and undo it.
import { createReadStream } from 'node:fs';
import type { AppliedBatch, RevertedBatch } from '../../http/admin/batch.ts';
import { decodeText } from '../../lib/input/decode-text.ts';
import { plural } from '../../lib/plural.ts';
import { codeOf, type Fault, isProblem, Problem } from '../../lib/problem.ts';
import { readLimited } from '../../lib/size-limit.ts';
import { formatSize, MIB } from '../../lib/units.ts';
import { type ListSettings, type ReadList, readList } from '../../overrides/lists/read-list.ts';
import type { EntryList } from '../../policy/override-document.ts';
import { summariseDownloaders } from '../../usage/exposure-words.ts';
import type { Api } from '../client/api.ts';
import { withApi } from '../connect.ts';
import { report, table, warn } from '../terminal.ts';
import type { EditOptions } from './overrides.ts';

const MAX_LIST_SIZE = 16 * MIB;
const STANDARD_INPUT = '-';
const FILE_ERRORS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
};
const OUTCOMES = {
  added: '',
  present: 'already there',
  removed: 'removed',
  kept: 'kept',
  gone: 'changed or removed since',
};

export async function applyLists(
  action: EntryList,
  paths: readonly string[],
  options: EditOptions,
): Promise<void> {
  const { reason, expires, dryRun } = options;
  const { changes, notes } = await readLists(paths, { action, reason, expires });
  return withApi(options, async (api) => {
    const answer = await api
      .json<AppliedBatch>(`admin/batch${dryRun ? '?dry-run' : ''}`, {
        method: 'POST',
        json: { changes },
      })
      .catch(withDistinctFaults);
    const applied = { ...answer, notes: [...notes, ...answer.notes] };
    report(options, { saved: !dryRun, ...applied }, () => [
      ...describeApplied(action, applied),
      ...(dryRun ? [] : [`To undo it: ${undoCommand(applied, api, options)}`]),
    ]);
  });
}

export function revertBatch(revision: number, options: EditOptions): Promise<void> {
  return withApi(options, async (api) => {
    const path = `admin/batch/${revision}/revert${options.dryRun ? '?dry-run' : ''}`;
    const answer = await api.json<RevertedBatch>(path, { method: 'POST' });
    report(options, { saved: !options.dryRun, ...answer }, () => describeReverted(answer));
  });
}

/** Reads every list before it fails, so that one run names every bad line. */
async function readLists(paths: readonly string[], settings: ListSettings): Promise<ReadList> {
  const lists: ReadList[] = [];
  const failures: string[] = [];
  for (const path of new Set(paths)) {
    const name = path === STANDARD_INPUT ? 'standard input' : path;
    try {
      // Excel saves CSV in a code page. Names and versions are ASCII, so a wrong guess alters none.
      const text = decodeText(await bytesOf(path), 'windows-1252');
      const { changes, notes } = readList(text, settings);
      lists.push({ changes, notes: notes.map((one) => (paths[1] ? `${name}, ${one}` : one)) });
    } catch (error) {
      if (!isProblem(error)) throw error;
      failures.push(`${name}: ${error.describe()}`);
    }
  }
  if (failures.length > 0) throw new Problem('invalid', failures.join('\n'));
  return {
    changes: lists.flatMap(({ changes }) => changes),
    notes: lists.flatMap(({ notes }) => notes),
  };
}

async function bytesOf(path: string): Promise<Uint8Array> {
  const isPasted = path === STANDARD_INPUT && process.stdin.isTTY;
  if (isPasted) warn('Paste the list, and then press Ctrl-D.');
  const tooLarge = (): Problem =>
    new Problem('too-large', `it is larger than ${formatSize(MAX_LIST_SIZE)}`);
  const stream = path === STANDARD_INPUT ? process.stdin : createReadStream(path);
  return readLimited(stream, MAX_LIST_SIZE, tooLarge).catch((error: unknown) => {
    const code = codeOf(error);
    throw code ? new Problem('invalid', FILE_ERRORS[code] ?? `it cannot be read (${code})`) : error;
  });
}

/** A bad `--expires` is a fault of every change, and need be said only once. */
function withDistinctFaults(error: unknown): never {
  if (!isProblem(error, 'invalid')) throw error;
  const faults = error.faults.map(({ path, message }): [string, Fault] => [
    message,
    { path: path.replace(/^changes\[\d+\]\./, ''), message },
  ]);
  throw new Problem('invalid', error.message, { faults: [...new Map(faults).values()] });
}

/** The summary comes last, where it is still on the screen after a long list. */
function describeApplied(action: EntryList, batch: AppliedBatch): string[] {
  const { revision, changes, hits, notes, warnings } = batch;
  const rows = changes.map((change) => [...rowOf(change), OUTCOMES[change.outcome]]);
  const present = changes.filter(({ outcome }) => outcome === 'present').length;
  const projects = plural(new Set(changes.map(({ project }) => project)).size, 'project');
  return [
    'Understood:',
    ...table(rows),
    ...describeHits(hits),
    ...notes.map((note) => `note: ${note}`),
    ...warnings.map((warning) => `warning: ${warning}`),
    `${outcomeOf(revision)}: ${plural(changes.length, action)} in ${projects}` +
      `${present > 0 ? `, ${present} of them already there` : ''}.`,
  ];
}

function describeHits(hits: AppliedBatch['hits']): string[] {
  if (!hits) return [];
  if (hits.length === 0) return ['None of these was downloaded in the last 30 days.'];
  const rows = hits.map(({ project, version, downloads, lastDay, who }) => [
    '',
    project,
    version,
    plural(downloads, 'download'),
    `last on ${lastDay}`,
    who ? summariseDownloaders(who) : '',
  ]);
  return ['Downloaded in the last 30 days:', ...table(rows)];
}

function describeReverted({ revision, reverts, changes }: RevertedBatch): string[] {
  const rows = changes.map((change) => [
    ...rowOf(change),
    [OUTCOMES[change.outcome], change.note].filter(Boolean).join(': '),
  ]);
  const removed = changes.filter(({ outcome }) => outcome === 'removed').length;
  const inForce = changes.filter(({ note }) => note).length;
  return [
    ...table(rows),
    ...(inForce > 0 ? [`warning: other entries keep ${inForce} of these in force`] : []),
    `${outcomeOf(revision)}: revision ${reverts} is undone, with ${removed} of its ` +
      `${changes.length} ${changes.length === 1 ? 'entry' : 'entries'} removed.`,
  ];
}

function rowOf(change: (AppliedBatch | RevertedBatch)['changes'][number]): string[] {
  const { action, project, versions, expires } = change;
  const which = versions === '*' ? 'every version' : versions;
  return ['', action, project, expires ? `${which} until ${expires}` : which];
}

function outcomeOf(revision: number | null): string {
  return revision === null ? 'Dry run, not saved' : `Saved as revision ${revision}`;
}

function undoCommand({ revision }: AppliedBatch, { root }: Api, { url }: EditOptions): string {
  return `wheelgate revert --batch ${revision}${url ? ` --url ${root}` : ''}`;
}
