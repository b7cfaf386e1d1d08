// The exposure report: what was downloaded and has been flagged since, and who has it.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { count } from '../../../../lib/plural.ts';
import { specifierFor } from '../../../../packaging/specifier.ts';
import { describeServingAllow } from '../../../../policy/allows.ts';
import type { Downloader } from '../../../../usage/downloaders.ts';
import type { Exposure, ExposureReport } from '../../../../usage/exposure.ts';
import { describeDownloader, limitsOfRecording } from '../../../../usage/exposure-words.ts';
import { Badge, Card, Empty, Heading, Notice, ProjectLink, Records } from '../components.tsx';
import { Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';
import { Pager, pageOf, queryLink } from '../pager.tsx';
import { WithTimes } from '../with-times.tsx';

const PAGE_SIZE = 50;
const MAX_DOWNLOADERS = 5;
const MAX_UNCHECKED = 20;

export function ExposurePage(props: {
  context: PageContext;
  report: ExposureReport;
  since: string;
  page: string | undefined;
}): JSX.Element {
  const { context, since, report } = props;
  const { exposures, unchecked, detail } = report;
  const { items, page, pages } = pageOf(exposures, props.page, PAGE_SIZE);
  const csv = <a href={queryLink({ since, format: 'csv' })}>Download as CSV</a>;
  return (
    <Layout context={context} title="Exposure">
      <Heading title="Exposure">
        Releases that were downloaded, and are now blocked, quarantined, archived, removed upstream
        or under an advisory.
      </Heading>
      {limitsOfRecording(detail).map((limit) => (
        <Notice tone={detail === 'off' ? 'warn' : 'info'}>{limit}</Notice>
      ))}
      {unchecked.length > 0 && (
        <Notice tone="warn">
          Only our own rules could be applied to {unchecked.slice(0, MAX_UNCHECKED).join(', ')}
          {unchecked.length > MAX_UNCHECKED && ' and more'}: no source's page is to hand.
        </Notice>
      )}
      <Card title={count(exposures.length, 'release')} aside={csv}>
        <form class="filters">
          <label>
            Downloaded since
            <input name="since" value={since} placeholder="7d, or a date" />
          </label>
          <button type="submit">Filter</button>
        </form>
        {exposures.length === 0 ? (
          <Empty title="No known exposure">No recorded download has been flagged since.</Empty>
        ) : (
          <Records headings={['Release', 'Why', 'Who', 'Latest', '#Downloads']}>
            {items.map((exposure) => (
              <Row context={context} exposure={exposure} />
            ))}
          </Records>
        )}
        <Pager page={page} pages={pages} query={{ since }} />
      </Card>
    </Layout>
  );
}

/** The first few, with the most downloads first. */
export function Downloaders({ who }: { who: readonly Downloader[] }): JSX.Element {
  const all = [...new Set(who.map(describeDownloader))];
  return (
    <ul class="lines">
      {all.slice(0, MAX_DOWNLOADERS).map((line) => (
        <li>{line}</li>
      ))}
      {all.length > MAX_DOWNLOADERS && (
        <li class="muted">and {count(all.length - MAX_DOWNLOADERS)} more</li>
      )}
    </ul>
  );
}

function Row({ context, exposure }: { context: PageContext; exposure: Exposure }): JSX.Element {
  const { project, version, causes, servedByAllow, who, lastDay, downloads } = exposure;
  const query = queryLink({ versions: version ? specifierFor(version) : '' });
  return (
    <tr>
      <td class="release">
        <ProjectLink context={context} name={project} /> <code>{version}</code>
      </td>
      <td class="wide">
        <ul class="lines">
          {causes.map(({ rule, reason }) => (
            <li>
              <Badge word={rule} /> <WithTimes text={reason} />
            </li>
          ))}
          {servedByAllow && (
            <li>
              <strong>
                It is <WithTimes text={describeServingAllow(servedByAllow)} />.
              </strong>
            </li>
          )}
        </ul>
      </td>
      <td class="wide roomy">
        <Downloaders who={who} />
      </td>
      <td class="nowrap" data-label="Last:">
        {lastDay}
      </td>
      <td class="number" data-label="Downloads:">
        {count(downloads)} · <a href={`${context.root}console/usage/${project}${query}`}>Who?</a>
      </td>
    </tr>
  );
}
