// `wheelgate why`.

import { machineOf } from '../../dependencies/machine.ts';
import { UNCONFIRMED } from '../../dependencies/package-index.ts';
import { plural } from '../../lib/plural.ts';
import { Problem } from '../../lib/problem.ts';
import { formatTimeLeft } from '../../lib/units.ts';
import { candidateOf } from '../../packaging/specifier.ts';
import { sortVersions } from '../../packaging/version.ts';
import { describeMatch, severityRank } from '../../policy/advisory.ts';
import { contactSentence } from '../../policy/contact.ts';
import { describeRemoval, explainCause } from '../../policy/decide.ts';
import { describeErasure } from '../../policy/erased.ts';
import type { ExplainedFile, Explanation } from '../../policy/explain.ts';
import { causeOfFile } from '../../policy/explained-cause.ts';
import { nearestServed } from '../../policy/nearest.ts';
import { compileEntry } from '../../policy/override.ts';
import { namesItsEnd } from '../../policy/show-withheld.ts';
import { parseTarget } from '../arguments.ts';
import { settle } from '../client/pending.ts';
import { ViewClient } from '../client/view-client.ts';
import { type ClientOptions, targetInUrl, withApi } from '../connect.ts';
import { report, table } from '../terminal.ts';
import { type Dependencies, describeDependencies, findDependencies } from './why-dependencies.ts';

const MAX_ADVISORIES_IN_ROW = 3;
const MAX_ADVISORIES_SHOWN = 20;

interface WhyOptions extends ClientOptions {
  readonly view?: string;
  readonly deps: boolean;
  readonly python?: string;
  readonly platform?: string;
}

export function why(text: string, options: WhyOptions): Promise<void> {
  const target = parseTarget(text);
  const machine = machineOf({ ...targetInUrl(options), ...options });
  return withApi(options, async (api) => {
    const { matches } = compileEntry(target);
    const isAsked = ({ filename, version }: Pick<ExplainedFile, 'filename' | 'version'>): boolean =>
      matches(filename, version === null ? undefined : candidateOf(version));
    const matching = ({ files }: Explanation): ExplainedFile[] => files.filter(isAsked);
    const atSource = (answer: Explanation): ExplainedFile[] =>
      answer.withheldAtSource?.filter(isAsked) ?? [];
    const isAnswered = (answer: Explanation): boolean =>
      answer.refusal !== undefined ||
      matching(answer).length + atSource(answer).length > 0 ||
      Boolean(answer.erased?.some(isAsked));
    const view = new ViewClient(api, options.view);
    const {
      explanation: listed,
      isUnconfirmed,
      hint = '',
    } = await view.lookUp(target.project, isAnswered);
    if (!listed) {
      throw new Problem('missing', `no source has a project named ${target.project}${hint}`);
    }
    if (isUnconfirmed && !isAnswered(listed)) throw new Problem('unavailable', UNCONFIRMED);
    const { explanation } = await settle(view, listed, (one) => ifOneRelease(matching(one)));
    const own = matching(explanation);
    const withheldAtSource = explanation.withheldAtSource?.filter(isAsked);
    const files = [...own, ...(withheldAtSource ?? [])];
    const wanted = files[0]?.version ?? target.versions?.replace(/^[<>=!~]+|,.*/g, '');
    const noneServed = wanted !== undefined && files.every(({ verdict }) => verdict !== 'served');
    const nearest = noneServed ? nearestServed(wanted, explanation.files) : undefined;
    const erased = explanation.erased?.filter(isAsked);
    const noMatch = files.length === 0 && !erased?.length && !explanation.refusal;
    const dependencies =
      options.deps && target.filename === undefined
        ? await findDependencies(text, explanation, view, machine)
        : undefined;
    const isRefused = hasRefusal(explanation, files, dependencies);
    const { contact } = explanation;
    const found = { files: own, withheldAtSource, erased, nearest, dependencies };
    report(options, { ...explanation, ...found }, () => [
      ...describeProject(explanation),
      ...table(rowsOf(files)),
      ...(erased ?? []).map((file) => `${describeErasure(file)}.`),
      ...describeFindings(files),
      ...describeAdvisories(files, explanation),
      ...(noMatch ? [`No listed file matches ${text}.`] : []),
      ...(nearest ? [describeNearest(nearest, text)] : []),
      ...(dependencies ? describeDependencies(dependencies) : []),
      ...(contact && isRefused ? [contactSentence(contact)] : []),
    ]);
  });
}

function hasRefusal(
  { refusal, withheldUpstream, withheldAtSource }: Explanation,
  files: readonly ExplainedFile[],
  dependencies: Dependencies | undefined,
): boolean {
  return (
    refusal !== undefined ||
    (withheldUpstream !== undefined && !withheldAtSource) ||
    files.some(({ verdict }) => verdict === 'withheld') ||
    Boolean(dependencies?.problems.some(({ outcome }) => outcome === 'withheld'))
  );
}

/** That it is not the one version asked about goes without saying. */
function describeNearest(nearest: string, target: string): string {
  const caveat = /[<>~!]/.test(target) ? `, which does not satisfy ${target}` : '';
  return `The nearest served version is ${nearest}${caveat}.`;
}

/** Checking every file of a range would have the server fetch a project's whole history. */
function ifOneRelease(files: readonly ExplainedFile[]): readonly ExplainedFile[] {
  return new Set(files.map(({ version }) => version)).size === 1 ? files : [];
}

function describeProject({
  name,
  sources,
  status,
  refusal,
  gone,
  withheldUpstream = [],
  withheldAtSource,
}: Explanation): string[] {
  const marked =
    status && status.status !== 'active'
      ? `, ${[status.status, status.reason].filter(Boolean).join(': ')}`
      : '';
  return [
    `${name}${sources.length > 0 ? ` from ${sources.join(' and ')}` : ''}${marked}`,
    ...(gone ? ['No source has this project any more.'] : []),
    ...(refusal ? [`Every file is withheld: ${explainCause(refusal)}`] : []),
    // Files that the source has named get rows of their own.
    ...(withheldAtSource ? [] : withheldUpstream).map(
      (tally) => `The source withholds ${plural(tally.count, 'more file')}: ${explainCause(tally)}`,
    ),
  ];
}

/** Newest first. A release's files share one row unless their causes differ. */
function rowsOf(files: readonly ExplainedFile[]): string[][] {
  const versions = sortVersions(new Set(files.map(({ version }) => version ?? '?'))).reverse();
  return versions.flatMap((version) => {
    const release = files
      .filter((file) => (file.version ?? '?') === version)
      .map((file) => ({ verdict: file.verdict, label: file.filename, cause: causeOf(file) }));
    const [first] = release;
    const alike =
      first &&
      release.length > 1 &&
      release.every(({ verdict, cause }) => verdict === first.verdict && cause === first.cause);
    const rows = alike ? [{ ...first, label: plural(release.length, 'file') }] : release;
    return rows.map(({ verdict, label, cause }) => ['', version, verdict, label, cause]);
  });
}

function causeOf(file: ExplainedFile): string {
  const { rule, until, warning } = file;
  const cause = causeOfFile(file);
  const end = until && !namesItsEnd(rule) && `until ${until}`;
  const left = until && `(${formatTimeLeft(Date.parse(until) - Date.now())} left)`;
  return [[cause, end, left].filter(Boolean).join(' '), warning, ...notesOn(file)]
    .filter(Boolean)
    .join('; ');
}

/** The removal and the advisories of a file, where its reason does not give them already. */
function notesOn({ reason, removed, pending, advisories = [] }: ExplainedFile): string[] {
  const removal = removed && describeRemoval({ noticedAt: Date.parse(removed.noticedAt) });
  const others = advisories.filter(({ id }) => !reason?.startsWith(`${id} `));
  const named = others.slice(0, MAX_ADVISORIES_IN_ROW).map((one) => `${one.id} (${one.class})`);
  const more = others.length > named.length ? ` and ${others.length - named.length} more` : '';
  return [
    ...(removal && !reason?.includes(removal) ? [removal] : []),
    ...(pending ? [`not yet checked for ${pending.join(' and ')}, so it may be refused`] : []),
    ...(others.length > 0 ? [`affected by ${named.join(', ')}${more}`] : []),
  ];
}

/** Those that no file's reason gives already. */
function describeFindings(files: readonly ExplainedFile[]): string[] {
  const lines = files.flatMap(({ version, reason, findings = [] }) =>
    findings
      .filter(({ summary }) => !reason?.includes(summary))
      .map(
        ({ signal, action, summary }) => `Finding in ${version} (${signal}, ${action}): ${summary}`,
      ),
  );
  return [...new Set(lines)];
}

function describeAdvisories(
  files: readonly ExplainedFile[],
  { advisorySummaries = {} }: Explanation,
): string[] {
  const all = files.flatMap(({ advisories = [] }) => advisories);
  const distinct = [...new Map(all.map((one) => [`${one.id} ${one.class}`, one])).values()];
  distinct.sort((a, b) => severityRank(a.class) - severityRank(b.class));
  const lines = distinct.slice(0, MAX_ADVISORIES_SHOWN).map((advisory) => {
    const match = describeMatch({ advisory, fixedIn: advisory.fixedIn });
    return [`Advisory ${match}`, advisorySummaries[advisory.id]].filter(Boolean).join(': ');
  });
  const more = distinct.length - lines.length;
  return more > 0 ? [...lines, `And ${more} more: --json lists them all.`] : lines;
}
