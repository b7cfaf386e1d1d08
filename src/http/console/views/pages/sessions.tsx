// The releases that are staged in a publishing session.
import type { JSX } from 'hono/jsx/jsx-runtime';
import type { OpenSession } from '../../../../publish/open-sessions.ts';
import { Badge, Card, Empty, Heading, Snippet, Time, type Tone } from '../components.tsx';
import { Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';
import { type Paged, Pager } from '../pager.tsx';
import { Changes } from '../words.tsx';

export function SessionsPage(props: {
  context: PageContext;
  rootUrl: string;
  paged: Paged<OpenSession>;
}): JSX.Element {
  const { context, rootUrl, paged } = props;
  return (
    <Layout context={context} title="Staged releases">
      <Heading title="Staged releases">
        Open publishing sessions. Their files are not on the index until they are published.
      </Heading>
      {paged.items.length === 0 && (
        <Card>
          <Empty title="Nothing is staged">
            <code>wheelgate publish dist/* --stage</code> opens a session.
          </Empty>
        </Card>
      )}
      {paged.items.map((session) => (
        <SessionCard rootUrl={rootUrl} session={session} />
      ))}
      <Pager page={paged.page} pages={paged.pages} />
    </Layout>
  );
}

function SessionCard({ rootUrl, session }: { rootUrl: string; session: OpenSession }): JSX.Element {
  const { id, project, version, status, by, createdAt, expiresAt, files } = session;
  const commands = [
    ['Try it', `pip install --index-url ${rootUrl}stage/${id}/simple/ '${project}==${version}'`],
    ['Publish it', `wheelgate session publish ${id}`],
    ['Discard it', `wheelgate session cancel ${id}`],
  ] as const;
  return (
    <Card title={`${project} ${version}`} aside={<SessionStatus status={status} />}>
      <div>
        <p>
          Opened by {by} at <Time at={createdAt} />, and expires at <Time at={expiresAt} />.
          {files.length === 0 && ' It has no files yet.'}
        </p>
        <Changes lines={files.map((file) => `${file.filename}: ${file.status}`)} />
      </div>
      {commands.map(([title, text]) => (
        <div>
          <h3>{title}</h3>
          <Snippet text={text} />
        </div>
      ))}
    </Card>
  );
}

export function SessionStatus({ status }: { status: string }): JSX.Element {
  const tone: Tone = status === 'error' ? 'bad' : 'info';
  return <Badge word={status} tone={tone} />;
}
