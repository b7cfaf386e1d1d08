// The audit trail, in words.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { permits } from '../../../../auth/permissions.ts';
import type { Problem } from '../../../../lib/problem.ts';
import { subjectProject } from '../../../../state/audit-filter.ts';
import type { AuditEntry, AuditPage } from '../../../../state/audit-trail.ts';
import { ACTIONS } from '../../../../state/entry-words.ts';
import { Card, Empty, Heading, ProjectLink, Records, Refusal, Time } from '../components.tsx';
import { Choice, FilterForm, TextField } from '../fields.tsx';
import { Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';
import { PagerLink } from '../pager.tsx';
import { Changes } from '../words.tsx';

const KINDS = [...new Set(ACTIONS.map((action) => action.replace(/\..*/, '')))];
const ACTION_OPTIONS = KINDS.flatMap((kind): [string, string][] => [
  [kind, `${kind}: all`],
  ...ACTIONS.filter((one) => one.startsWith(`${kind}.`)).map((one): [string, string] => [one, one]),
]);

export function AuditTrailPage(props: {
  context: PageContext;
  typed: Partial<Record<string, string>>;
  found?: AuditPage;
  problem?: Problem;
}): JSX.Element {
  const { context, typed, found, problem } = props;
  const { by, action, project, subject, since, until, before } = typed;
  const filter = { by, action, project, subject, since, until };
  const isFiltered = Object.values(filter).some(Boolean);
  return (
    <Layout context={context} title="Audit trail">
      <Heading title="Audit trail">Who changed what, newest first.</Heading>
      {problem && <Refusal detail={problem.message} faults={problem.faults} />}
      <Card>
        <FilterForm context={context} isFiltered={isFiltered}>
          <TextField label="Who" name="by" value={by} placeholder="a whole name" />
          <Choice label="Action" name="action" value={action} any="any" options={ACTION_OPTIONS} />
          <TextField label="Project" name="project" value={project} />
          <TextField label="Since" name="since" value={since} placeholder="7d, or a date" />
          <TextField label="Until" name="until" value={until} placeholder="2027-01-31" />
        </FilterForm>
        {found?.entries.length === 0 && (
          <Empty title={isFiltered || before ? 'No changes match' : 'No changes yet'}>
            Overrides, requests, tokens, releases and reloads are recorded here.
          </Empty>
        )}
        {found?.entries[0] && (
          <Records headings={['When', 'Who', 'What', '#Revision']}>
            {found.entries.map((entry) => (
              <AuditRow context={context} entry={entry} />
            ))}
          </Records>
        )}
        {(before || found?.next) && (
          <nav class="pager" aria-label="Pages">
            {before && <PagerLink rel="prev" query={filter} text="Newest" />}
            {found?.next && (
              <PagerLink rel="next" query={{ ...filter, before: found.next }} text="Older" />
            )}
          </nav>
        )}
      </Card>
    </Layout>
  );
}

function AuditRow({ context, entry }: { context: PageContext; entry: AuditEntry }): JSX.Element {
  const { user } = context;
  const mayUndo =
    entry.action === 'override.batch' && user && permits(user.principal, 'override', undefined);
  return (
    <tr>
      <td class="muted">
        <Time at={entry.at} />
      </td>
      <td class="who roomy">
        {entry.by} <span class="second muted small">{entry.address}</span>
      </td>
      <td class="wide main">
        <Summary context={context} entry={entry} />
        <Changes lines={entry.changes} />
        {mayUndo && (
          <a class="small" href={`${context.root}console/block/${entry.revision}`}>
            Review or undo
          </a>
        )}
      </td>
      <td class="number muted" data-label="#">
        {entry.revision}
      </td>
    </tr>
  );
}

/** The summary, with the project's name in it as a link. */
export function Summary(props: { context: PageContext; entry: AuditEntry }): JSX.Element {
  const { summary } = props.entry;
  const project = subjectProject(props.entry);
  // A project's name holds no character that is special in a pattern.
  const at = project ? summary.search(`(?<= (?:of|for|to) )${project}(?![\\w-])`) : -1;
  if (!project || at < 0) return <span>{summary}</span>;
  return (
    <span>
      {summary.slice(0, at)}
      <ProjectLink context={props.context} name={project} />
      {summary.slice(at + project.length)}
    </span>
  );
}
