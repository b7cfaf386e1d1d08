// The list of project names that several sources offer.
import type { JSX } from 'hono/jsx/jsx-runtime';
import type { Conflict } from '../../../../catalog/conflicts.ts';
import { Card, Empty, Heading, ProjectLink, Records, Time } from '../components.tsx';
import { Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';
import { EditForm } from './editor.tsx';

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
                <td data-label="Last seen:">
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
