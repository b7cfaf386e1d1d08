// Every project's override, from the API and from overridesDir.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { count } from '../../../../lib/plural.ts';
import type { ListedOverride, ListedStatement } from '../../../../overrides/listing.ts';
import type { ProjectName } from '../../../../packaging/name.ts';
import { expiryOf } from '../../../../policy/override.ts';
import { STATEMENT_KINDS } from '../../../../policy/override-words.ts';
import { Badge, Card, Empty, Heading, Notice, ProjectLink, Records, Time } from '../components.tsx';
import { Choice, FilterForm, TextField } from '../fields.tsx';
import { Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';
import { type Paged, Pager } from '../pager.tsx';
import { shortened } from '../words.tsx';

const MAX_STATEMENTS = 10;
const KIND_OPTIONS = STATEMENT_KINDS.map((kind) => [kind, kind] as const);
const ONLY_OPTIONS = [
  ['in-force', 'in force'],
  ['expiring', 'due to expire'],
  ['expired', 'expired'],
  ['files', 'from overridesDir'],
] as const;

interface OverridesProps {
  readonly context: PageContext;
  readonly query: Readonly<Record<'q' | 'kind' | 'only', string | undefined>>;
  readonly total: number;
  readonly paged: Paged<ListedOverride>;
  readonly warningsOf: (project: ProjectName) => readonly string[];
  readonly brokenFiles: readonly { file: string; message: string }[];
}

export function OverridesPage(props: OverridesProps): JSX.Element {
  const { context, query, total, paged } = props;
  const isFiltered = Object.values(query).some(Boolean);
  return (
    <Layout context={context} title="Overrides">
      <Heading title="Overrides">
        Your decisions about single projects, last changed first. Open a project to change its own.
      </Heading>
      {props.brokenFiles.map(({ file, message }) => (
        <Notice tone="warn">
          <code>{file}</code> in overridesDir is broken: {message}
        </Notice>
      ))}
      <Card title={count(total, 'project')}>
        <FilterForm context={context} isFiltered={isFiltered}>
          <TextField label="Project or reason" name="q" value={query.q} />
          <Choice label="Kind" name="kind" value={query.kind} any="any" options={KIND_OPTIONS} />
          <Choice label="Entries" name="only" value={query.only} any="all" options={ONLY_OPTIONS} />
        </FilterForm>
        {total === 0 ? (
          <Empty title={isFiltered ? 'No override matches' : 'No project has an override'} />
        ) : (
          <Records headings={['Project', 'Entries', 'Last changed']}>
            {paged.items.map((one) => (
              <Row context={context} listed={one} warnings={props.warningsOf(one.project)} />
            ))}
          </Records>
        )}
        <Pager page={paged.page} pages={paged.pages} query={query} />
      </Card>
    </Layout>
  );
}

function Row(props: {
  context: PageContext;
  listed: ListedOverride;
  warnings: readonly string[];
}): JSX.Element {
  const { project, statements, changed } = props.listed;
  const others = statements.slice(MAX_STATEMENTS);
  return (
    <tr>
      <td class="release">
        <ProjectLink context={props.context} name={project} />
      </td>
      <td class="wide">
        <Statements statements={statements.slice(0, MAX_STATEMENTS)} />
        {others.length > 0 && (
          <details class="more">
            <summary>{count(others.length)} more</summary>
            <Statements statements={others} />
          </details>
        )}
        {props.warnings.map((warning) => (
          <p class="small">
            <Badge word="no effect" tone="warn" /> {warning}
          </p>
        ))}
      </td>
      <td class="muted small roomy">
        {changed ? (
          <>
            <Time at={changed.at} /> <span class="second">by {changed.by}</span>
          </>
        ) : (
          'in a file'
        )}
      </td>
    </tr>
  );
}

function Statements({ statements }: { statements: readonly ListedStatement[] }): JSX.Element {
  return (
    <ul class="lines">
      {statements.map(({ kind, target, reason, expires, limit, expired, fromFile }) => (
        <li>
          <Badge word={kind === 'status' ? target : kind} tone={expired ? 'plain' : undefined} />{' '}
          {kind !== 'status' && <code>{shortened(target)}</code>} {reason && shortened(reason)}{' '}
          <span class="muted small">
            {expires && (
              <>
                · {expired ? 'expired' : 'until'} <Time at={expiryOf(expires)} />
              </>
            )}
            {limit && ` · ${limit}`}
            {fromFile && ' · from overridesDir'}
          </span>
        </li>
      ))}
    </ul>
  );
}
