// The audit trail, and the list of project names that several sources offer.
import type { JSX } from 'hono/jsx/jsx-runtime';
import type { Conflict } from '../../../../catalog/conflicts.ts';
import type { JournalEntry } from '../../../../state/records.ts';
import { Badge, Card, Empty, Heading, ProjectLink, Records, Time } from '../components.tsx';
import { Layout, type PageContext } from '../layout.tsx';
import { EditForm } from './editor.tsx';

const MAX_DETAIL_LENGTH = 400;

export function ConflictsPage({
  context,
  conflicts,
}: {
  context: PageContext;
  conflicts: readonly Conflict[];
}): JSX.Element {
  return (
    <Layout context={context} title="Conflicts">
      <Heading title="Conflicts">
        Several sources offer these names, and nothing shows them to be one project. Installs fail
        until you choose.
      </Heading>
      <Card>
        {conflicts.length === 0 ? (
          <Empty title="No conflicts">Every name that has been asked for has one owner.</Empty>
        ) : (
          <Records headings={['Project', 'Last seen', 'Settle']}>
            {conflicts.map(({ project, sources, seenAt }) => (
              <tr>
                <td>
                  <ProjectLink context={context} name={project} />
                </td>
                <td>
                  <Time at={seenAt} />
                </td>
                <td class="wide">
                  <EditForm
                    context={context}
                    project={project}
                    class="row"
                    hidden={{ edit: 'sources' }}
                  >
                    {sources.map((source) => (
                      <button type="submit" class="quiet" name="sources" value={source}>
                        Use only {source}
                      </button>
                    ))}
                    <button type="submit" class="quiet" name="sources" value={sources.join(',')}>
                      Merge them
                    </button>
                  </EditForm>
                </td>
              </tr>
            ))}
          </Records>
        )}
      </Card>
    </Layout>
  );
}

export function AuditPage(props: {
  context: PageContext;
  entries: readonly JournalEntry[];
  next: number | undefined;
}): JSX.Element {
  const { context, entries, next } = props;
  return (
    <Layout context={context} title="Audit trail">
      <Heading title="Audit trail">
        Every change, written in the same commit as the change itself.
      </Heading>
      <Card>
        {entries.length === 0 ? (
          <Empty title="No changes yet">
            Overrides, tokens, purges and releases will appear here.
          </Empty>
        ) : (
          <Records headings={['When', 'Who', 'What', 'Detail']}>
            {entries.map((entry) => (
              <AuditRow context={context} entry={entry} />
            ))}
          </Records>
        )}
        {next && (
          <p>
            <a href={`?before=${next}`}>Older →</a>
          </p>
        )}
      </Card>
    </Layout>
  );
}

function AuditRow({ context, entry }: { context: PageContext; entry: JournalEntry }): JSX.Element {
  const { at, by, address, action, subject, detail } = entry;
  const isProject = !/^(?:token|state)\./.test(action);
  const json = detail ? JSON.stringify(detail) : '';
  const shortened = json.length > MAX_DETAIL_LENGTH ? `${json.slice(0, MAX_DETAIL_LENGTH)}…` : json;
  return (
    <tr>
      <td>
        <Time at={at} />
      </td>
      <td class="nowrap">
        {by} <span class="muted small">{address}</span>
      </td>
      <td class="nowrap">
        <Badge word={action} />{' '}
        {isProject ? <ProjectLink context={context} name={subject} /> : subject}
      </td>
      <td class="wide">
        <code>{shortened}</code>
      </td>
    </tr>
  );
}
