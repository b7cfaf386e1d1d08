import { Problem } from '../../lib/problem.ts';
import { formatDuration, HOUR, MINUTE } from '../../lib/units.ts';
import { versionOfFilename } from '../../packaging/filename.ts';
import { candidateOf, specifierFor } from '../../packaging/specifier.ts';
import { sortVersions } from '../../packaging/version.ts';
import { explainCause } from '../../policy/decide.ts';
import type { ExplainedFile, Explanation } from '../../policy/explain.ts';
import { compileEntry } from '../../policy/override.ts';
import { usageCsv } from '../../usage/csv.ts';
import type { ExposureReport } from '../../usage/exposure.ts';
import type { ProjectUsage } from '../../usage/reports.ts';
import { Index } from '../client/check-pins.ts';
import { type ClientOptions, connected, parseTarget } from '../connect.ts';
import { nearestServed } from '../lockfiles/check.ts';
import { plural, report, table } from '../terminal.ts';

export function why(text: string, options: ClientOptions & { view?: string }): Promise<void> {
  const target = parseTarget(text);
  return connected(options, async (api) => {
    const explanation = await new Index(api, options.view).explain(target.project);
    if (!explanation)
      throw new Problem('missing', `no source has a project named ${target.project}`);
    const { matches } = compileEntry(target);
    const files = explanation.files.filter(({ filename, version }) =>
      matches(filename, version === null ? undefined : candidateOf(version)),
    );
    const wanted = files[0]?.version ?? target.versions?.replace(/^[<>=!~]+|,.*/g, '');
    const stuck = wanted !== undefined && files.every(({ verdict }) => verdict !== 'served');
    const nearest = stuck ? nearestServed(wanted, explanation.files) : undefined;
    report(options, { ...explanation, files, nearest }, () => [
      ...describeProject(explanation),
      ...(files.length > 0
        ? table(rowsOf(files))
        : explanation.refusal
          ? []
          : [`No listed file matches ${text}.`]),
      ...(nearest ? [`The nearest served version is ${nearest}.`] : []),
    ]);
  });
}

function describeProject({
  name,
  sources,
  status,
  refusal,
  withheldUpstream = [],
}: Explanation): string[] {
  const marked =
    status && status.status !== 'active'
      ? `, ${[status.status, status.reason].filter(Boolean).join(': ')}`
      : '';
  return [
    `${name}${sources.length > 0 ? ` from ${sources.join(' and ')}` : ''}${marked}`,
    ...(refusal ? [`Every file is withheld: ${explainCause(refusal)}`] : []),
    ...withheldUpstream.map(
      (tally) => `The source withholds ${plural(tally.count, 'more file')}: ${explainCause(tally)}`,
    ),
  ];
}

/** Newest first. A release's files share one row unless their causes differ. */
function rowsOf(files: readonly ExplainedFile[]): string[][] {
  const causeOf = ({ rule, reason, until, warning }: ExplainedFile): string => {
    const left = until ? Math.max(MINUTE, Date.parse(until) - Date.now()) : 0;
    const unit = left > 2 * HOUR ? HOUR : MINUTE;
    const ending =
      until &&
      `${rule === 'cooldown' ? '' : `until ${until} `}(${formatDuration(Math.ceil(left / unit) * unit)} left)`;
    const cause = explainCause({ rule: rule ?? undefined, reason: reason ?? undefined });
    return [[cause, ending].filter(Boolean).join(' '), warning].filter(Boolean).join('; ');
  };
  return sortVersions(new Set(files.map(({ version }) => version ?? '?')))
    .reverse()
    .flatMap((version) => {
      const release = files.filter((file) => (file.version ?? '?') === version);
      const rows = release.map((file) => ['', version, file.verdict, file.filename, causeOf(file)]);
      const [first] = rows;
      const alike =
        first && rows.length > 1 && rows.every((row) => row[2] === first[2] && row[4] === first[4]);
      return alike ? [first.with(3, plural(rows.length, 'file'))] : rows;
    });
}

export function who(
  text: string,
  options: ClientOptions & { since?: string; csv?: boolean },
): Promise<void> {
  const { project, versions, filename } = parseTarget(text);
  const version = filename && versionOfFilename(filename, project);
  const query = new URLSearchParams({
    versions: version ? specifierFor(version) : (versions ?? ''),
    since: options.since ?? '',
  });
  return connected(options, async (api) => {
    const usage = await api.json<ProjectUsage>(`admin/usage/${project}?${query}`);
    if (options.csv) return void process.stdout.write(usageCsv(usage.rows));
    const columns = [
      'day',
      'version',
      'downloads',
      'refused',
      'token',
      'installer',
      'python',
      'platform',
      'ci',
      'address',
      'user_data',
    ] as const;
    const shown = columns.filter((column) => usage.rows.some((row) => row[column] !== undefined));
    report(options, usage, () => [
      `${text}: ${plural(usage.downloads, 'download')}, ${usage.refused} refused`,
      ...(usage.rows.length > 0
        ? table([
            shown.map((column) => column.toUpperCase()),
            ...usage.rows.map((row) => shown.map((column) => row[column])),
          ])
        : []),
    ]);
  });
}

export function exposure(options: ClientOptions & { since?: string }): Promise<void> {
  return connected(options, async (api) => {
    const answer = await api.json<ExposureReport>(
      `admin/exposure?${new URLSearchParams({ since: options.since ?? '' })}`,
    );
    const rows = answer.exposures.map(({ project, version, downloads, lastDay, causes }) => [
      project,
      version,
      downloads,
      lastDay,
      causes.map(({ rule, reason }) => [rule, reason].filter(Boolean).join(': ')).join('; '),
    ]);
    report(options, answer, () => [
      ...(rows.length > 0
        ? table([['PROJECT', 'VERSION', 'DOWNLOADS', 'LAST', 'WHY'], ...rows])
        : ['Nothing that was downloaded has been flagged since.']),
      ...answer.unchecked.map((project) => `warning: no source's page of ${project} is to hand`),
    ]);
  });
}
