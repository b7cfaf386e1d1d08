// A project's versions, each with its verdict and the cause, filtered and a page at a time.

import type { JSX } from 'hono/jsx/jsx-runtime';
import {
  listedVersions,
  RELEASE_STATES,
  stateOfFile,
  uploadTimeOf,
  versionFilter,
} from '../../../../../descriptions/release-states.ts';
import { count } from '../../../../../lib/plural.ts';
import { fileAdvisoryFinder } from '../../../../../policy/advisory.ts';
import { Card, Empty, Records, Time } from '../../components.tsx';
import { pageOf, queryLink } from '../../pager.tsx';
import { AdvisoryNotes, Causes, Removals } from '../causes.tsx';
import { FindingNotes } from './findings.tsx';
import { HiddenQuery, SectionPager } from './navigation.tsx';
import type { Editing, Found, Place, ProjectQuery } from './props.ts';
import { RowActions } from './row-actions.tsx';

const VERSIONS_PER_PAGE = 12;

export function Versions(props: { place: Place; found: Found; editing?: Editing }): JSX.Element {
  const { place, found, editing } = props;
  const { query } = place;
  const { releases, decision, facts, selected } = found;
  const all = listedVersions(releases);
  if (all.length === 0 && decision.refusal && decision.project.sources.length === 0) {
    return (
      <Card title="Versions">
        <Empty title="None is known">No source is asked about a name that policy refuses.</Empty>
      </Card>
    );
  }
  const filter = versionFilter(query.versions ?? '');
  const hasState = (version: string): boolean =>
    !query.state || (releases.get(version) ?? []).some((one) => stateOfFile(one) === query.state);
  const versions = all.filter((version) => filter?.(version) && hasState(version));
  const pageOfSelected = Math.floor(versions.indexOf(selected ?? '') / VERSIONS_PER_PAGE) + 1;
  const paged = pageOf(versions, query.page ?? String(pageOfSelected), VERSIONS_PER_PAGE);
  const advisoriesOf = fileAdvisoryFinder(decision.advisories);
  const isFiltered = Boolean(query.versions || query.state);
  const tally = `${isFiltered ? `${count(versions.length)} of ` : ''}${count(all.length, 'version')}`;

  return (
    <Card title={tally}>
      {(all.length > 1 || isFiltered) && <Filters query={query} />}
      {versions.length === 0 ? (
        <Empty title={isFiltered ? 'No version matches' : 'No files are listed'}>
          {!filter && `“${query.versions}” is not a specifier. Try one such as >=1.4,<2.`}
        </Empty>
      ) : (
        <Records
          headings={['Version', 'Verdict', 'Uploaded', '#Files', ...(editing ? ['#Override'] : [])]}
        >
          {paged.items.map((version) => {
            const verdicts = releases.get(version) ?? [];
            const uploaded = uploadTimeOf(verdicts);
            return (
              <tr class={version === facts.version ? 'current' : undefined}>
                <td class="version">
                  <a
                    href={queryLink({ ...query, version })}
                    aria-current={version === facts.version ? 'true' : undefined}
                  >
                    <code>{version}</code>
                  </a>
                </td>
                <td class="wide">
                  <Causes verdicts={verdicts} />
                  <FindingNotes {...{ place, found, version }} />
                  <Removals verdicts={verdicts} />
                  <AdvisoryNotes verdicts={verdicts} advisoriesOf={advisoriesOf} />
                </td>
                <td class="muted">{uploaded && <Time at={uploaded} dayOnly />}</td>
                <td class="number" data-label="Files:">
                  {verdicts.length}
                </td>
                {editing && (
                  <td class="row-actions">
                    <RowActions {...{ place, version, verdicts }} document={editing.document} />
                  </td>
                )}
              </tr>
            );
          })}
        </Records>
      )}
      <SectionPager paged={paged} query={query} section="versions" parameter="page" />
    </Card>
  );
}

function Filters({ query }: { query: ProjectQuery }): JSX.Element {
  const { versions, state, page: _, ...rest } = query;
  return (
    <form class="filters" action="#versions">
      <HiddenQuery query={rest} />
      <input
        name="versions"
        value={versions}
        aria-label="Filter by text or specifier"
        placeholder="2.6, rc, or >=2,<3"
        autocapitalize="off"
        spellcheck={false}
      />
      <select name="state" aria-label="Filter by state">
        <option value="">Any state</option>
        {RELEASE_STATES.map((one) => (
          <option selected={one === state}>{one}</option>
        ))}
      </select>
      <button type="submit">Filter</button>
      {(versions || state) && <a href={`${queryLink(rest)}#versions`}>Clear</a>}
    </form>
  );
}
