// The front page: project search, installer settings and the health of each source.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { type ClientSetting, clientSettings } from '../../../../config/installer-snippets.ts';
import type { SearchResults } from '../../../../descriptions/project-search.ts';
import type { Health } from '../../../../sources/source-health.ts';
import { Badge, Card, Empty, Heading, Notice, Records, Snippet, Time } from '../components.tsx';
import { Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';
import { Gaps, ProjectList } from './own-projects.tsx';
import { HiddenQuery, ViewPicker } from './project/navigation.tsx';
import { projectUrl } from './project/props.ts';

/** What most people come for. The other settings are folded away. */
const INSTALLERS = new Set(['pip', 'uv', 'Poetry', 'PDM']);

export interface SourceStatus {
  readonly name: string;
  readonly claims: readonly string[] | undefined;
  readonly health: Health;
}

export interface HomeProps {
  readonly context: PageContext;
  readonly view: string | undefined;
  readonly views: readonly (string | undefined)[];
  /** That of the view. */
  readonly rootUrl: string;
  readonly needsToken: boolean;
  readonly offline: boolean;
  readonly warnings: readonly string[];
  readonly sources: readonly SourceStatus[];
  readonly query: string;
  readonly results: SearchResults | undefined;
}

export function HomePage(props: HomeProps): JSX.Element {
  const { context, query, view, views, results } = props;
  const settings = clientSettings(props.rootUrl);
  return (
    <Layout context={context} title="Package index">
      <Heading title="Package index">
        Install failing? Look the project up to see what is served, what is withheld, and why.
      </Heading>
      {props.warnings.map((warning) => (
        <Notice tone="warn">{warning}</Notice>
      ))}
      <search>
        <form class="row" action={context.root}>
          <HiddenQuery query={{ view }} />
          <input
            type="search"
            name="q"
            value={query}
            placeholder="Words, or name==1.0"
            aria-label="Project name"
            autocapitalize="off"
            spellcheck={false}
          />
          <button type="submit" class="primary">
            Search
          </button>
        </form>
      </search>
      {results && <Results {...props} results={results} />}
      <Card
        title="Point your installer here"
        aside={<ViewPicker views={views} query={{ view, q: query }} />}
      >
        <Settings settings={settings.filter(({ client }) => INSTALLERS.has(client))} />
        <p class="muted small">
          Make this the only index. With an <code>extra-index-url</code>, pip takes from there
          whatever is withheld here.
          {props.needsToken &&
            ' This index needs a token: give it as the password, with any user name.'}
        </p>
        <details>
          <summary>Audit tools, and more for pip and uv</summary>
          <Settings settings={settings.filter(({ client }) => !INSTALLERS.has(client))} />
        </details>
      </Card>
      <Card title="Sources">
        {props.sources.length === 0 ? (
          <Empty title="No upstream sources">Only uploaded projects are served.</Empty>
        ) : (
          <Records headings={['Source', 'Health', 'Projects', 'Last request']}>
            {props.sources.map((source) => (
              <SourceRow source={source} offline={props.offline} />
            ))}
          </Records>
        )}
      </Card>
    </Layout>
  );
}

function Settings({ settings }: { settings: readonly ClientSetting[] }): JSX.Element {
  return (
    <div class="grid">
      {settings.map(({ client, file, text }) => (
        <div>
          <h3>
            {client} <span class="muted">· {file}</span>
          </h3>
          <Snippet text={text} />
        </div>
      ))}
    </div>
  );
}

function Results(props: HomeProps & { results: SearchResults }): JSX.Element {
  const { context, query, view, results } = props;
  const exact = results.target?.project;
  return (
    <Card title={`Projects matching “${query}”`}>
      {results.projects.length === 0 ? (
        <Empty title="No listed project has such a name" />
      ) : (
        <ProjectList context={context} view={view} projects={results.projects} />
      )}
      <Gaps list={results} />
      {exact && !results.projects.some(({ name }) => name === exact) && (
        <p class="muted small">
          Lists can lag, and leave out denied names. Look up{' '}
          <a href={projectUrl(context, exact, { view })}>{exact}</a> directly.
        </p>
      )}
    </Card>
  );
}

function SourceRow({ source, offline }: { source: SourceStatus; offline: boolean }): JSX.Element {
  const { last } = source.health;
  return (
    <tr>
      <td class="nowrap">
        <strong>{source.name}</strong>
      </td>
      <td>
        <Badge word={offline ? 'offline' : healthLabel(source)} />
      </td>
      <td>
        {source.claims?.join(', ') || (
          <span class="muted">
            {source.claims ? 'the names that it claims' : 'all unclaimed names'}
          </span>
        )}
      </td>
      <td class="wide" data-label={last && 'Last request:'}>
        {last && <Time at={last.at} />} {last?.error && <span class="muted">{last.error}</span>}
      </td>
    </tr>
  );
}

function healthLabel({ health: { last } }: SourceStatus): string {
  if (!last) return 'not asked yet';
  return last.error ? 'failing' : 'healthy';
}
