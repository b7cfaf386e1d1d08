// A project's page in the console. Its parts are in `project/`.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { withoutApiAdvice } from '../../../../catalog/conflicts.ts';
import type { Failure } from '../../../problems.ts';
import { Card, Empty, Notice } from '../components.tsx';
import { Layout } from '../layout.tsx';
import { queryLink } from '../pager.tsx';
import { Editor } from './editor.tsx';
import { NextSteps } from './next-steps.tsx';
import { Advisories } from './project/advisories.tsx';
import { About, Dependencies, Readme } from './project/description.tsx';
import { Files } from './project/files.tsx';
import { Header, Notices, Saved } from './project/header.tsx';
import { History } from './project/history.tsx';
import type { Editing, Found, Place } from './project/props.ts';
import { Versions } from './project/versions.tsx';
import { WhyCard } from './project/why-form.tsx';

export interface ProjectProps extends Place {
  readonly views: readonly (string | undefined)[];
  /** Undefined when there is no page; `failure` then says why. */
  readonly found: Found | undefined;
  readonly failure: Failure | undefined;
  readonly editing: Editing | undefined;
  readonly contact: string | undefined;
}

interface Section {
  readonly id: string;
  readonly label: string;
  readonly column: 'main' | 'side';
  readonly card: JSX.Element;
}

export function ProjectPage(props: ProjectProps): JSX.Element {
  const { context, project, query, found, failure, editing } = props;
  const place = { context, project, query };
  const sections = sectionsOf(place, found, editing);
  const cardsIn = (column: Section['column']): JSX.Element[] =>
    sections
      .filter((one) => one.column === column)
      .map(({ id, card }) => <div id={id}>{card}</div>);
  return (
    <Layout context={context} title={[project, found?.selected].filter(Boolean).join(' ')}>
      <Header place={place} found={found} views={props.views} />
      {editing && <Saved place={place} editing={editing} />}
      {failure && <FailureNotice place={place} failure={failure} />}
      {found && <Notices place={place} found={found} />}
      {found && (
        <NextSteps
          context={context}
          decision={found.decision}
          selected={found.selected ?? query.version}
          view={query.view}
          contact={props.contact}
          centre={found.centre}
        />
      )}
      {found?.facts.version && (
        <nav class="choices" aria-label="On this page">
          {sections.map(({ id, label }) => (
            <a href={`#${id}`}>{label}</a>
          ))}
        </nav>
      )}
      <div class="columns project-body">
        <div class="stack">
          {failure?.status === 404 && <NotListed place={place} />}
          {cardsIn('main')}
        </div>
        <div class="stack">{cardsIn('side')}</div>
      </div>
    </Layout>
  );
}

function sectionsOf(place: Place, found?: Found, editing?: Editing): Section[] {
  const sections: Section[] = [];
  const add = (column: Section['column'], label: string, card: JSX.Element): void => {
    sections.push({ id: label.toLowerCase(), label, column, card });
  };
  if (found) {
    const { version, advisories, description } = found.facts;
    add('main', 'Versions', <Versions place={place} found={found} editing={editing} />);
    if (advisories?.length) {
      add('main', 'Advisories', <Advisories advisories={advisories} version={version} />);
    }
    if (version) {
      add('main', 'Files', <Files place={place} found={found} />);
      add('main', 'Description', <Readme place={place} found={found} />);
    }
    add('side', 'About', <About found={found} />);
    if (version && !found.decision.refusal) {
      add('side', 'Troubleshoot', <WhyCard place={place} version={found.selected} />);
    }
    if (description) {
      add('side', 'Dependencies', <Dependencies place={place} description={description} />);
    }
  }
  if (editing) {
    const selected = found?.selected ?? place.query.version;
    add('side', 'Override', <Editor {...place} editing={editing} selected={selected} />);
    add('main', 'History', <History place={place} entries={editing.history} />);
  }
  return sections;
}

function FailureNotice({ place, failure }: { place: Place; failure: Failure }): JSX.Element {
  if (failure.status !== 409) return <Notice tone="bad">{failure.detail}</Notice>;
  return (
    <Notice tone="bad">
      {withoutApiAdvice(failure.detail)} An operator chooses one on the{' '}
      <a href={`${place.context.root}console/conflicts`}>Conflicts page</a>.
    </Notice>
  );
}

function NotListed({ place: { context, project, query } }: { place: Place }): JSX.Element {
  return (
    <Card>
      <Empty title="Nothing to list">
        Check the spelling, or{' '}
        <a href={context.root + queryLink({ q: project, view: query.view })}>search for it</a>.
      </Empty>
    </Card>
  );
}
