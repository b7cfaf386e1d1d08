// The changes to a project's override, in words, filtered and a page at a time.
import type { JSX } from 'hono/jsx/jsx-runtime';
import type { HistoryEntry } from '../../../../../overrides/overrides.ts';
import type { OverrideDocument } from '../../../../../policy/override-document.ts';
import { Card, Empty, Records, Time } from '../../components.tsx';
import { pageOf, queryLink } from '../../pager.tsx';
import { Changes, describeEntry } from '../../words.tsx';
import { EditForm } from '../editor.tsx';
import { HiddenQuery, SectionPager } from './navigation.tsx';
import type { Editing, Place, ProjectQuery } from './props.ts';

const ENTRIES_PER_PAGE = 10;
/** Every entry holds the whole document, whichever action wrote it. These say how it came about. */
const OCCASIONS: ReadonlyMap<string, string> = new Map([
  ['batch', ', by applying a list'],
  ['batch-revert', ', by undoing a list'],
  ['request.approve', ', by approving a request'],
]);

export function History(props: { place: Place; entries: Editing['history'] }): JSX.Element {
  const { place, entries = [] } = props;
  const { project, query } = place;
  const wanted = query.change?.toLowerCase();
  const matching = entries
    .map((entry, at) => ({ ...entry, lines: () => linesOf(project, entry, entries[at + 1]) }))
    .filter(({ by }) => !query.by || by === query.by)
    .filter(({ lines }) => !wanted || lines().some((line) => line.toLowerCase().includes(wanted)));
  const paged = pageOf(matching, query.history, ENTRIES_PER_PAGE);
  return (
    <Card title="History">
      {entries.length > 1 && <Filters query={query} entries={entries} />}
      {matching.length === 0 ? (
        <NoEntries entries={props.entries} />
      ) : (
        <Records headings={['When', 'Who', 'What', '#Undo']}>
          {paged.items.map(({ revision, at, by, lines, earlierPruned }) => {
            const [summary, ...changes] = lines();
            return (
              <tr>
                <td>
                  <Time at={at} />
                </td>
                <td class="who">{by}</td>
                <td class="wide">
                  {summary}
                  <Changes lines={changes} />
                </td>
                <td class="number">
                  {!earlierPruned && (
                    <EditForm {...place} hidden={{ edit: 'revert', revision: String(revision) }}>
                      <button type="submit" class="quiet">
                        {revision === entries[0]?.revision ? 'Revert' : 'Revert to before this'}
                      </button>
                    </EditForm>
                  )}
                </td>
              </tr>
            );
          })}
        </Records>
      )}
      <SectionPager paged={paged} query={query} section="history" parameter="history" />
    </Card>
  );
}

/** A summary, and then what differs from the document before. */
function linesOf(
  project: string,
  entry: HistoryEntry,
  previous: HistoryEntry | undefined,
): string[] {
  // It was validated when it was written.
  const document = (previous?.document ?? null) as OverrideDocument | null;
  const { summary, changes } = describeEntry(
    { action: 'override.put', subject: project, detail: entry.document },
    entry.earlierPruned ? undefined : { document },
  );
  return [summary + (OCCASIONS.get(entry.action) ?? ''), ...changes];
}

function NoEntries({ entries }: { entries: Editing['history'] }): JSX.Element {
  if (!entries) return <Empty title="The history cannot be read now">The store is down.</Empty>;
  if (entries.length > 0) return <Empty title="No change matches" />;
  return (
    <Empty title="No changes yet">
      Each change to the override is kept here, with who made it.
    </Empty>
  );
}

function Filters(props: { query: ProjectQuery; entries: readonly HistoryEntry[] }): JSX.Element {
  const { change, by, history: _, ...rest } = props.query;
  const authors = [...new Set(props.entries.map((entry) => entry.by))].sort();
  return (
    <form class="filters" action="#history">
      <HiddenQuery query={rest} />
      <input
        name="change"
        value={change}
        aria-label="Filter by what changed"
        placeholder="block, 2.6.1, or any words"
      />
      <select name="by" aria-label="Filter by author">
        <option value="">Anyone</option>
        {authors.map((author) => (
          <option selected={author === by}>{author}</option>
        ))}
      </select>
      <button type="submit">Filter</button>
      {(change || by) && <a href={`${queryLink(rest)}#history`}>Clear</a>}
    </form>
  );
}
