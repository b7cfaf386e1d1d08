// A project's uploaded files, and the form that erases one.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { formatSize } from '../../../../lib/units.ts';
import type { ErasureReport, UploadedFile } from '../../../../publish/eraser.ts';
import { Badge, Card, Empty, Heading, Notice, Records, Time, type Tone } from '../components.tsx';
import { Form, Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';

const TONES: Readonly<Record<UploadedFile['status'], Tone>> = {
  published: 'good',
  staged: 'info',
  erased: 'plain',
  pending: 'warn',
};

interface EraseProps {
  readonly context: PageContext;
  /** Undefined until one is chosen. */
  readonly project: string | undefined;
  readonly files: readonly UploadedFile[];
  /** The file to confirm. */
  readonly filename?: string;
  readonly reason?: string;
  readonly mistyped?: boolean;
  /** Of the erasure that has just been made. */
  readonly report?: ErasureReport;
}

export function ErasePage(props: EraseProps): JSX.Element {
  const { context, project, files, filename, report } = props;
  const chosen = files.find((file) => file.filename === filename);
  const title = project ? `Erase an upload of ${project}` : 'Erase an upload';
  return (
    <Layout context={context} title={title}>
      <Heading title={title}>
        For a file that must not exist, such as one with a secret in it. To withdraw a release and
        keep its files, yank or block it.
      </Heading>
      {report && <Outcome report={report} />}
      {filename && !chosen && <Notice tone="bad">No file of that name has been uploaded.</Notice>}
      {chosen &&
        (isErasable(chosen) ? (
          <Confirmation {...props} />
        ) : (
          <Notice tone="good">{filename} has been erased already.</Notice>
        ))}
      {project ? <Files {...props} project={project} /> : <ProjectForm context={context} />}
    </Layout>
  );
}

function Outcome({ report }: { report: ErasureReport }): JSX.Element {
  const { filename, status, warnings } = report;
  return (
    <>
      <Notice tone="good">
        {filename} {status === 'erased' ? 'has been erased' : 'is no longer served'}. Earlier
        downloads and backups still have it, so replace any secret that it held.
      </Notice>
      {warnings.map((warning) => (
        <Notice tone="warn">{warning}.</Notice>
      ))}
    </>
  );
}

function Confirmation({ context, project, filename, reason, mistyped }: EraseProps): JSX.Element {
  return (
    <Card title="This cannot be undone">
      {mistyped && <Notice tone="bad">That is not the file's name, so nothing was erased.</Notice>}
      <p>
        <code>{filename}</code> and its metadata will be deleted from every replica and the bucket.
        Lock files that name it will fail, and its name can never be used again.
      </p>
      <Form context={context} action="console/erase" class="fields" hidden={{ project, filename }}>
        <label>
          Reason, for the audit trail. Do not quote the secret
          <input name="reason" value={reason} maxlength={500} />
        </label>
        <label>
          Type the file's name to confirm
          <input name="confirmation" required autocomplete="off" spellcheck={false} />
        </label>
        <div class="actions">
          <button type="submit" class="danger">
            Erase for good
          </button>
          <a href={`${context.root}console/erase?project=${project}`}>Cancel</a>
        </div>
      </Form>
    </Card>
  );
}

function Files({ context, project, files }: EraseProps & { project: string }): JSX.Element {
  const linkTo = (filename: string): string =>
    `${context.root}console/erase?${new URLSearchParams({ project, filename })}`;
  return (
    <Card title="Uploaded files">
      {files.length === 0 ? (
        <Empty title={`Nothing has been uploaded to ${project}`} />
      ) : (
        <Records headings={['File', 'Status', '#Size', 'When', 'By', '#Actions']}>
          {files.map((file) => (
            <tr>
              <td class="wide">{file.filename}</td>
              <td>
                <Badge
                  word={file.status === 'pending' ? 'being erased' : file.status}
                  tone={TONES[file.status]}
                />
              </td>
              <td class="number">{file.size !== undefined && formatSize(file.size)}</td>
              <td>
                <Time at={file.at} />
              </td>
              <td data-label="By">{file.by}</td>
              <td class="number">
                {isErasable(file) && (
                  <a href={linkTo(file.filename)} aria-label={`Erase ${file.filename}`}>
                    Erase
                  </a>
                )}
              </td>
            </tr>
          ))}
        </Records>
      )}
    </Card>
  );
}

function ProjectForm({ context }: { context: PageContext }): JSX.Element {
  return (
    <Card>
      <form method="get" action={`${context.root}console/erase`} class="filters">
        <label>
          Project
          <input name="project" required />
        </label>
        <button type="submit">List its uploads</button>
      </form>
    </Card>
  );
}

function isErasable({ status }: UploadedFile): boolean {
  return status === 'published' || status === 'staged';
}
