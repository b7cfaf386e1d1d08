import { plural } from '../../lib/plural.ts';
import { versionOfFilename } from '../../packaging/filename.ts';
import { specifierFor } from '../../packaging/specifier.ts';
import { exposureCsv, usageCsv } from '../../usage/csv.ts';
import type { ExposureReport } from '../../usage/exposure.ts';
import {
  describeCauses,
  limitsOfRecording,
  summariseDownloaders,
} from '../../usage/exposure-words.ts';
import type { ProjectUsage } from '../../usage/reports.ts';
import { parseTarget } from '../arguments.ts';
import { type ClientOptions, withApi } from '../connect.ts';
import { report, table, warn } from '../terminal.ts';

const WHO_COLUMNS = [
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
  'view',
] as const;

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
  return withApi(options, async (api) => {
    const usage = await api.json<ProjectUsage>(`admin/usage/${project}?${query}`);
    if (options.csv) return void process.stdout.write(usageCsv(usage.rows));
    const shown = WHO_COLUMNS.filter((column) =>
      usage.rows.some((row) => row[column] !== undefined),
    );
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

export function exposure(
  options: ClientOptions & { since?: string; csv?: boolean },
): Promise<void> {
  return withApi(options, async (api) => {
    const sent = await api.json<ExposureReport>(
      `admin/exposure?${new URLSearchParams({ since: options.since ?? '' })}`,
    );
    // Version 0.1.0 sends neither `who` nor `detail`.
    const exposures = sent.exposures.map((one) => ({ ...one, who: one.who ?? [] }));
    const answer = { ...sent, exposures };
    const limits = sent.detail ? limitsOfRecording(sent.detail) : ['this server does not say who.'];
    const caveats = [
      ...answer.unchecked.map((project) => `warning: no source's page of ${project} is to hand`),
      ...limits.map((limit) => `note: ${limit}`),
    ];
    if (options.csv) {
      process.stdout.write(exposureCsv(answer));
      for (const line of caveats) warn(line);
      return;
    }
    report(options, answer, () => [...describeExposure(answer), ...caveats]);
  });
}

function describeExposure({ exposures, detail }: ExposureReport): string[] {
  if (exposures.length === 0) {
    return detail === 'off' ? [] : ['Nothing that was downloaded has been flagged since.'];
  }
  const rows = exposures.map(
    ({ project, version, downloads, lastDay, causes, servedByAllow, who }) => [
      project,
      version,
      downloads,
      lastDay,
      describeCauses({ causes, servedByAllow }),
      summariseDownloaders(who),
    ],
  );
  return table([['PROJECT', 'VERSION', 'DOWNLOADS', 'LAST', 'WHY', 'WHO'], ...rows]);
}
