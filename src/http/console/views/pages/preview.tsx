// The dry run of an edit to an override, with the form that saves it.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { count } from '../../../../lib/plural.ts';
import { type DryRun, RECENT_DAYS } from '../../../../overrides/dry-run.ts';
import { Badge, Card, Empty, Heading, Notice, ProjectLink, Records, Yaml } from '../components.tsx';
import { Form, Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';
import { queryLink } from '../pager.tsx';
import { WithTimes } from '../with-times.tsx';
import { type ProjectQuery, projectUrl } from './project/props.ts';

const MAX_CHANGES = 200;

export function PreviewPage(props: {
  context: PageContext;
  project: string;
  result: DryRun;
  revision: number | undefined;
  /** Where on the project's page to return to. */
  back: ProjectQuery;
}): JSX.Element {
  const { context, project, result } = props;
  const { document, changes, ruleChanges = [], removed, warnings, recentDownloads } = result;
  const hidden = {
    document: JSON.stringify(document),
    revision: String(props.revision ?? ''),
    back: queryLink(props.back),
  };
  return (
    <Layout context={context} title={`Preview for ${project}`}>
      <Heading title="Preview">
        Nothing is saved yet. This changes the verdict on {count(changes.length, 'file')} of{' '}
        <ProjectLink context={context} name={project} />.
        {ruleChanges.length > 0 &&
          ` It changes the rule that withholds ${count(ruleChanges.length, 'file')}.`}
      </Heading>
      {removed.map((line) => (
        <Notice tone="warn">
          This removes: <WithTimes text={line} />
        </Notice>
      ))}
      {warnings.map((warning) => (
        <Notice tone="warn">
          <WithTimes text={warning} />
        </Notice>
      ))}
      {recentDownloads ? (
        <Notice tone="warn">
          It would have hit {count(recentDownloads, 'download')} in the last {RECENT_DAYS} days.
        </Notice>
      ) : null}
      <div class="columns">
        <Card title="Effect">
          {changes.length === 0 ? (
            <Empty title="No file's verdict changes" />
          ) : (
            <Records headings={['File', 'Verdict', 'Reason']}>
              {changes.slice(0, MAX_CHANGES).map(({ filename, from, to, reason }) => (
                <tr>
                  <td class="wide">
                    <code>{filename}</code>
                  </td>
                  <td class="nowrap">
                    <Badge word={from} /> → <Badge word={to} />
                  </td>
                  <td>{reason && <WithTimes text={reason} />}</td>
                </tr>
              ))}
            </Records>
          )}
          {changes.length > MAX_CHANGES && (
            <p class="muted">And {count(changes.length - MAX_CHANGES, 'more file')}.</p>
          )}
        </Card>
        <Card title="New override">
          {document ? <Yaml value={document} /> : <p>The override is deleted.</p>}
          <Form
            context={context}
            action={`console/overrides/${project}/save`}
            class="row"
            hidden={hidden}
          >
            <button type="submit" class="primary">
              Save
            </button>
            <a class="button" href={projectUrl(context, project, props.back)}>
              Cancel
            </a>
          </Form>
        </Card>
      </div>
    </Layout>
  );
}
