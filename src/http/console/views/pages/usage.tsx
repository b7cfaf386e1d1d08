// The usage reports: the summary, and who downloaded a project.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { count } from '../../../../lib/plural.ts';
import { specifierFor } from '../../../../packaging/specifier.ts';
import type { UsageRow } from '../../../../usage/records.ts';
import { UNLISTED } from '../../../../usage/records.ts';
import type { ProjectUsage, ReleaseRefusals, UsageSummary } from '../../../../usage/reports.ts';
import { DailyChart, Shares } from '../charts.tsx';
import { Card, Empty, Heading, Notice, ProjectLink, Records } from '../components.tsx';
import { Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';
import { type Paged, Pager, queryLink } from '../pager.tsx';

const MAX_ROWS = 500;
const NOT_COUNTING = (
  <Notice tone="warn">Downloads are not being counted, because usage.detail is off.</Notice>
);

export function UsagePage({
  context,
  summary,
  refusals,
  counting,
}: {
  context: PageContext;
  summary: UsageSummary;
  refusals: Paged<ReleaseRefusals>;
  counting: boolean;
}): JSX.Element {
  const { days, downloads, refused } = summary;
  const busiest = Math.max(...days.map((day) => day.downloads));
  const totalHits = days.reduce((sum, { hits }) => sum + hits, 0);
  const hitRate = downloads > 0 ? `${percentage(totalHits, downloads)}%` : '–';
  return (
    <Layout context={context} title="Usage">
      <Heading title="Usage">
        Since {summary.since}. Installers keep caches of their own, so repeat installs are not seen.
      </Heading>
      {!counting && NOT_COUNTING}
      <div class="figures">
        {[
          ['Downloads', count(downloads)],
          ['Cache hit rate', hitRate],
          ['Refused', count(refused)],
        ].map(([label, figure]) => (
          <Card>
            <p class="muted small">{label}</p>
            <strong>{figure}</strong>
          </Card>
        ))}
      </div>
      {downloads === 0 ? (
        <Card>
          <Empty title="No downloads yet">
            <a href={context.root}>Point an installer here</a>, and its downloads show up within
            seconds.
          </Empty>
        </Card>
      ) : (
        <div class="grid">
          <Card title="Downloads a day">
            <DailyChart
              title="Downloads a day"
              max={busiest}
              scale={count(busiest)}
              points={days.map(({ day, downloads }) => ({
                day,
                value: downloads,
                label: count(downloads),
              }))}
            />
          </Card>
          <Card title="Cache hit rate">
            <DailyChart
              title="Cache hit rate"
              max={100}
              scale="100%"
              points={days.map(({ day, hits, downloads }) => ({
                day,
                value: percentage(hits, downloads),
                label: `${percentage(hits, downloads)}%`,
              }))}
            />
          </Card>
          <Card title="Installers">
            <Shares rows={summary.installers} />
          </Card>
          <Card title="Python versions">
            <Shares rows={summary.pythons} />
          </Card>
          <Card title="Projects">
            <Shares
              rows={summary.projects}
              link={(name) => <a href={`${context.root}console/usage/${name}`}>{name}</a>}
            />
          </Card>
          <Card title="Platforms">
            <Shares rows={summary.platforms} />
          </Card>
        </div>
      )}
      {refusals.items.length > 0 && <Refusals context={context} paged={refusals} />}
    </Layout>
  );
}

function Refusals(props: { context: PageContext; paged: Paged<ReleaseRefusals> }): JSX.Element {
  const { context, paged } = props;
  const who = ({ project, version }: ReleaseRefusals): string =>
    `${context.root}console/usage/${project}${queryLink({ versions: version ? specifierFor(version) : '' })}`;
  return (
    <Card title="Refused downloads">
      <Records headings={['Release', 'Last refused', '#Times']}>
        {paged.items.map((release) => (
          <tr>
            <td class="wide">
              {release.project === UNLISTED ? (
                <span class="muted">files that no page lists</span>
              ) : (
                <a href={who(release)}>
                  {release.project} {release.version}
                </a>
              )}
            </td>
            <td class="nowrap" data-label="Last:">
              {release.lastDay}
            </td>
            <td class="number" data-label="Times:">
              {count(release.refused)}
            </td>
          </tr>
        ))}
      </Records>
      <Pager page={paged.page} pages={paged.pages} />
    </Card>
  );
}

export function WhoPage(props: {
  context: PageContext;
  project: string;
  versions: string;
  usage: ProjectUsage;
}): JSX.Element {
  const { context, project, versions, usage } = props;
  const csv = `?${new URLSearchParams({ versions, format: 'csv' })}`;
  return (
    <Layout context={context} title={`Downloads of ${project}`}>
      <Heading title={`Who downloaded ${project}${/^\d/.test(versions) ? ' ' : ''}${versions}`}>
        {count(usage.downloads, 'download')} of <ProjectLink context={context} name={project} />,
        and {count(usage.refused)} refused.
      </Heading>
      <Card title="By day and client" aside={<a href={csv}>Download as CSV</a>}>
        {usage.rows.length === 0 ? (
          <Empty title="Nobody, as far as the counts go back" />
        ) : (
          <Records headings={['Day', 'Version', 'Who', 'Client', 'From', '#Downloads', '#Refused']}>
            {usage.rows.slice(0, MAX_ROWS).map((row) => (
              <tr>
                <td class="nowrap">{row.day}</td>
                <td class="nowrap">
                  <code>{row.version}</code>
                </td>
                <td data-label="Who:">{row.token ?? <span class="muted">none</span>}</td>
                <td class="wide">{describeClient(row) || <span class="muted">unknown</span>}</td>
                <td class="wide">{[row.address, row.user_data].filter(Boolean).join(' · ')}</td>
                <td class="number" data-label="Downloads:">
                  {count(row.downloads)}
                </td>
                <td class="number" data-label="Refused:">
                  {count(row.refused)}
                </td>
              </tr>
            ))}
          </Records>
        )}
        {usage.rows.length > MAX_ROWS && (
          <p class="muted">The CSV has {count(usage.rows.length - MAX_ROWS, 'more row')}.</p>
        )}
      </Card>
    </Layout>
  );
}

function percentage(part: number, total: number): number {
  return total > 0 ? Math.round((part / total) * 100) : 0;
}

function describeClient({ installer, python, platform, ci }: UsageRow): string {
  const ciSystem = ci === 'true' ? 'CI' : ci;
  const details = [installer, python && `Python ${python}`, platform, ci !== 'false' && ciSystem];
  return details.filter(Boolean).join(' · ');
}
