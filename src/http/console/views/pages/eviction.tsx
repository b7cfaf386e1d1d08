// What an eviction would free, with the form that confirms it, and then what it has freed.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { EVERYTHING, type EvictionTarget, UNATTRIBUTED } from '../../../../files/eviction-plan.ts';
import type { EvictionReport, ProjectReport } from '../../../../files/storage-report.ts';
import { count } from '../../../../lib/plural.ts';
import { formatSize } from '../../../../lib/units.ts';
import { Badge, Card, Heading, Notice, Records, Time } from '../components.tsx';
import { Form, Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';

const MAX_FILES_SHOWN = 100;
const NAMES = new Map([
  [EVERYTHING, 'everything'],
  [UNATTRIBUTED, 'the files of no known project'],
]);

interface EvictionProps {
  readonly context: PageContext;
  readonly target: EvictionTarget;
  readonly report: EvictionReport;
  /** Before the eviction of a project. */
  readonly files?: ProjectReport['cached'];
}

export function EvictionPage({ context, target, report, files = [] }: EvictionProps): JSX.Element {
  const title = `Evict ${NAMES.get(target) ?? target}`;
  const amount = `${count(report.files, 'file')} (${formatSize(report.bytes)})`;
  const back = `${context.root}console/storage`;
  return (
    <Layout context={context} title={title}>
      <Heading title={title}>
        Cached copies leave every replica and the bucket, and are fetched again when they are asked
        for. Uploads and hash pins stay.
      </Heading>
      {!report.dryRun && <Notice tone="good">Evicted {amount} from this disk.</Notice>}
      {report.warnings.map((warning) => (
        <Notice tone="warn">{warning.endsWith('?') ? warning : `${warning}.`}</Notice>
      ))}
      {report.dryRun ? (
        <Card>
          <Form context={context} action="console/storage/evict" class="fields" hidden={{ target }}>
            <p>This frees {amount} on this disk.</p>
            {report.warnings.length > 0 && (
              <label class="choice">
                <input type="checkbox" name="force" />
                Force it: leave nothing, even what cannot be fetched again
              </label>
            )}
            <div class="actions">
              <button type="submit" class={target === EVERYTHING ? 'danger' : 'primary'}>
                Evict
              </button>
              <a href={back}>Cancel</a>
            </div>
          </Form>
        </Card>
      ) : (
        <p>
          <a href={back}>Back to storage</a>
        </p>
      )}
      {files.length > 0 && <CachedFiles files={files} />}
    </Layout>
  );
}

function CachedFiles({ files }: { files: ProjectReport['cached'] }): JSX.Element {
  const isCut = files.length > MAX_FILES_SHOWN;
  return (
    <Card title={isCut ? `The ${MAX_FILES_SHOWN} largest cached files` : 'Cached files'}>
      <Records headings={['File', 'Source', '#Size', 'Last used']}>
        {files.slice(0, MAX_FILES_SHOWN).map(({ name, sources, bytes, lastUsedAt, kept }) => (
          <tr>
            <td class="wide">
              {name} {kept && <Badge word="removed" />}
            </td>
            <td data-label="Source:">{sources.join(', ')}</td>
            <td class="number">{formatSize(bytes)}</td>
            <td data-label="Last used:">
              <Time at={lastUsedAt} />
            </td>
          </tr>
        ))}
      </Records>
    </Card>
  );
}
