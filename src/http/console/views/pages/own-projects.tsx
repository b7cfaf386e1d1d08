// The list of the company's own packages, whose rows search results use too.
import type { JSX } from 'hono/jsx/jsx-runtime';
import type { ProjectList as List, ProjectSummary } from '../../../../descriptions/own-projects.ts';
import { matching } from '../../../../descriptions/project-search.ts';
import { count } from '../../../../lib/plural.ts';
import { HOSTED } from '../../../../policy/listing.ts';
import { Card, Empty, Heading, Time } from '../components.tsx';
import { Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';
import { Pager, pageOf, queryLink } from '../pager.tsx';
import { HiddenQuery, ViewPicker } from './project/navigation.tsx';
import { projectUrl } from './project/props.ts';
import { StateBadge } from './project/state-badge.tsx';

const PROJECTS_PER_PAGE = 50;

export function OwnProjectsPage(props: {
  context: PageContext;
  list: List;
  view: string | undefined;
  views: readonly (string | undefined)[];
  text: string;
  page: string | undefined;
}): JSX.Element {
  const { context, list, view, views, text } = props;
  const projects = text ? matching(list.projects, text) : list.projects;
  const { items, page, pages } = pageOf(projects, props.page, PROJECTS_PER_PAGE);
  const query = { view, q: text };
  return (
    <Layout context={context} title="Our packages">
      <Heading title="Our packages">
        What has been uploaded here, and the projects of the sources that claim names.
      </Heading>
      <Card
        title={count(projects.length, 'package')}
        aside={<ViewPicker views={views} query={query} />}
      >
        {list.projects.length > 0 && (
          <form class="filters">
            <HiddenQuery query={{ view }} />
            <input
              name="q"
              value={text}
              aria-label="Filter by name or summary"
              placeholder="Name or summary"
            />
            <button type="submit">Filter</button>
          </form>
        )}
        {items.length > 0 && <ProjectList context={context} view={view} projects={items} />}
        {items.length === 0 && text && (
          <Empty title="None of our packages matches">
            <a href={context.root + queryLink(query)}>Search the whole index</a>
          </Empty>
        )}
        {items.length === 0 && !text && (
          <Empty title="None yet">
            Upload one with <code>wheelgate publish</code> or twine, or name a source's{' '}
            <code>projects</code>.
          </Empty>
        )}
        <Gaps list={list} />
        <Pager page={page} pages={pages} query={query} />
      </Card>
    </Layout>
  );
}

export function ProjectList(props: {
  context: PageContext;
  view: string | undefined;
  projects: readonly ProjectSummary[];
}): JSX.Element {
  const { context, view, projects } = props;
  return (
    <ul class="projects">
      {projects.map(({ name, version, state, summary, source, uploaded }) => (
        <li>
          <p class="row">
            <a href={projectUrl(context, name, { view })}>{name}</a>
            {version && <span class="muted">{version}</span>}
            {state && state !== 'served' && <StateBadge state={state} />}
            {source && (
              <span class="origin muted small">
                {source === HOSTED ? 'uploaded here' : `from ${source}`}
                {uploaded && ' · '}
                {uploaded && <Time at={uploaded} dayOnly />}
              </span>
            )}
          </p>
          {summary && <p>{summary}</p>}
        </li>
      ))}
    </ul>
  );
}

/** What a list may lack, so that an outage does not pass for an absence. */
export function Gaps({ list: { unlisted, undescribed } }: { list: List }): JSX.Element {
  return (
    <>
      {unlisted.length > 0 && (
        <p class="muted small">The project list of {unlisted.join(', ')} is not available yet.</p>
      )}
      {undescribed > 0 && (
        <p class="muted small">There is no summary yet for {count(undescribed)} of our packages.</p>
      )}
    </>
  );
}
