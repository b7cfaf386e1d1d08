// `wheelgate inspect`.
import type { InspectedFile, ReleaseReview } from '../../inspection/review/messages.ts';
import { type SharedFinding, sharedFindings } from '../../inspection/review/present.ts';
import { sleep } from '../../lib/async.ts';
import { plural } from '../../lib/plural.ts';
import { Problem } from '../../lib/problem.ts';
import { MINUTE } from '../../lib/units.ts';
import { isDistribution } from '../../packaging/filename.ts';
import { parseProjectName } from '../../packaging/name.ts';
import { explainCause } from '../../policy/decide.ts';
import type { Api } from '../client/api.ts';
import { type ClientOptions, withApi } from '../connect.ts';
import { report } from '../terminal.ts';
import { inspectLocally } from './inspect-files.ts';

const TIME_LIMIT = 15 * MINUTE;
const POLL_INTERVAL = 250;
const PIN = /^\s*([\w.-]+)\s*(?:\[[^\]]*\])?\s*===?\s*(\w[\w.!+-]*)\s*$/;

interface InspectOptions extends ClientOptions {
  readonly view?: string;
}

export async function inspect(
  first: string,
  second: string | undefined,
  options: InspectOptions,
): Promise<void> {
  if (second !== undefined || isDistribution(first) || /[/\\]|^\.+$/.test(first)) {
    if (options.view !== undefined) throw new Problem('invalid', 'local files have no --view');
    const file = await inspectLocally(second ?? first, second === undefined ? undefined : first);
    return finish(options, { files: [file] }, []);
  }
  const [, name = '', version = ''] = PIN.exec(first) ?? [];
  const project = parseProjectName(name);
  if (!project) {
    throw new Problem(
      'invalid',
      `cannot read "${first}": give one release, such as requests==2.32.0, or local wheels or sdists`,
    );
  }
  const query = options.view === undefined ? '' : `?view=${encodeURIComponent(options.view)}`;
  const path = `admin/inspections/${project}/${encodeURIComponent(version)}${query}`;
  return withApi(options, async (api) => {
    const review = await untilInspected(api, path);
    finish(options, review, describeVerdicts(review));
  });
}

async function untilInspected(api: Api, path: string): Promise<ReleaseReview> {
  const deadline = Date.now() + TIME_LIMIT;
  for (;;) {
    const review = await api.json<ReleaseReview>(path, { method: 'POST' });
    const isDone = review.files.every(({ inspectedAt, error }) => inspectedAt ?? error);
    if (isDone || Date.now() > deadline) return review;
    await sleep(POLL_INTERVAL);
  }
}

/** Prints the report, and sets the exit status. */
function finish(
  options: InspectOptions,
  result: { readonly files: readonly InspectedFile[] },
  verdicts: readonly string[],
): void {
  const { files } = result;
  const findings = sharedFindings(files);
  const counted = findings.filter(({ action }) => action !== 'ignore').length;
  const unknown = files.filter(({ inspectedAt, error }) => !inspectedAt || error).length;
  process.exitCode = unknown > 0 ? 2 : Number(counted > 0);
  const totals = [
    plural(counted, 'finding'),
    ...(findings.length > counted ? [`${findings.length - counted} ignored by policy`] : []),
    ...(unknown > 0 ? [`${plural(unknown, 'file')} could not be inspected`] : []),
  ];
  report(options, { ok: process.exitCode === 0, findings, ...result }, () => [
    ...files.map(describeFile),
    '',
    ...findings.flatMap((finding) => describeFinding(finding, files.length)),
    ...verdicts,
    `Inspected ${plural(files.length - unknown, 'file')}: ${totals.join(', ')}.`,
  ]);
}

function describeFile(file: InspectedFile): string {
  const { filename, predecessor, uncompared, changes, error } = file;
  if (error || !changes) return `${filename}: not inspected: ${error ?? 'it is taking too long'}`;
  if (!predecessor) return `${filename}: nothing to compare it with, so everything is new`;
  if (uncompared) return `${filename}: passed without a comparison with ${predecessor.filename}`;
  const { added, changed, omitted } = changes;
  const more = omitted > 0 ? `, ${omitted} not listed` : '';
  return `${filename}: since ${predecessor.filename}, ${added.length} added, ${changed.length} changed${more}`;
}

function describeFinding(finding: SharedFinding, fileCount: number): string[] {
  const { signal, action, summary, member = '', lines = [], filenames } = finding;
  const others = filenames.length > 1 ? ` and ${filenames.length - 1} more` : '';
  return [
    `${signal}${action ? ` (${action})` : ''}: ${summary}`,
    ...(fileCount > 1 ? [`  in ${filenames[0]}${others}`] : []),
    ...lines.map((line) => `  ${line.member ?? member}:${line.number}: ${line.text}`),
    '',
  ];
}

function describeVerdicts({ project, version, files }: ReleaseReview): string[] {
  const lines = files.map(({ verdict, rule, reason }) => {
    const cause = explainCause({ rule: rule ?? undefined, reason: reason ?? undefined });
    const line = `${project} ${version} is ${verdict}${cause && `: ${cause}`}`;
    return [`${verdict} ${rule}`, line] as const;
  });
  return [...new Map(lines).values()];
}
