// What a release says about itself: its README, its details and its dependencies.
import type { Child } from 'hono/jsx';
import type { JSX } from 'hono/jsx/jsx-runtime';
import {
  byExtra,
  constraintOf,
  type Dependency,
} from '../../../../../descriptions/dependencies.ts';
import type { Description } from '../../../../../descriptions/description.ts';
import { count } from '../../../../../lib/plural.ts';
import { isWheel } from '../../../../../packaging/filename.ts';
import { Card, Empty } from '../../components.tsx';
import { queryLink } from '../../pager.tsx';
import { type Found, type Place, projectUrl } from './props.ts';

export function Readme({ place, found }: { place: Place; found: Found }): JSX.Element {
  const { readmeHtml, facts } = found;
  const readme = facts.description?.readme;
  return (
    <Card title="Description">
      {!readme && <NoReadme place={place} found={found} />}
      {readme && readmeHtml === undefined && <pre class="readme">{readme.text}</pre>}
      {readmeHtml !== undefined && (
        <div class="readme" dangerouslySetInnerHTML={{ __html: readmeHtml }} />
      )}
      {readme?.truncated && <p class="muted small">The rest is too long to show.</p>}
    </Card>
  );
}

function NoReadme({ place, found }: { place: Place; found: Found }): JSX.Element {
  const { noDescription, version } = found.facts;
  const { latest } = found;
  if (!noDescription) return <Empty title="This release has no README" />;
  const { status, why } = noDescription;
  return (
    <Empty title={status === 'none' ? 'No description' : 'No description yet'}>
      {why.charAt(0).toUpperCase() + why.slice(1)}.{' '}
      {status !== 'none' && <a href={queryLink(place.query)}>Try again</a>}
      {status === 'none' && latest && latest !== version && (
        <a href={queryLink({ view: place.query.view, version: latest })}>Read about {latest}</a>
      )}
    </Empty>
  );
}

export function About({ found }: { found: Found }): JSX.Element {
  const { project, tracks, alternateLocations, fields } = found.decision;
  const { description, advisories } = found.facts;
  const links = description?.links.map(({ label, url }) => (
    <>
      <a href={url} rel="nofollow noreferrer">
        {label}
      </a>{' '}
      <span class="muted small">{new URL(url).host}</span>
    </>
  ));
  const details: (readonly [string, readonly Child[]])[] = [
    ['Licence', description ? [description.license ?? 'Not stated'] : []],
    ['Python', [description?.requiresPython]],
    ['Author', [description?.author]],
    ['Links', links ?? []],
    [
      'Advisories',
      advisories
        ? [advisories.length === 0 && project.files.length > 0 && 'None known']
        : ['No feed is configured'],
    ],
    ['Sources', project.sources],
    ['Tracks', tracks],
    ['Alternate locations', alternateLocations],
    ...Object.entries(fields).map(
      ([field, value]) =>
        [field, [typeof value === 'string' ? value : JSON.stringify(value)]] as const,
    ),
  ];
  return (
    <Card title="About">
      <dl>
        {details
          .filter(([, values]) => values.some(Boolean))
          .map(([term, values]) => (
            <>
              <dt>{term}</dt>
              {values.map((value) => (
                <dd>{value}</dd>
              ))}
            </>
          ))}
      </dl>
    </Card>
  );
}

export function Dependencies(props: { place: Place; description: Description }): JSX.Element {
  const { place, description } = props;
  return (
    <Card title="Dependencies">
      {[...byExtra(description.dependencies)].map(([extra, group]) => {
        const list = (
          <ul class="lines">
            {group.map((dependency) => (
              <DependencyLine place={place} dependency={dependency} />
            ))}
          </ul>
        );
        if (extra === undefined) {
          return group.length > 0 ? list : <p class="muted">None is required.</p>;
        }
        return (
          <details class="extra">
            <summary>
              With <code>[{extra}]</code> <span class="muted small">{count(group.length)}</span>
            </summary>
            {list}
          </details>
        );
      })}
      {!isWheel(description.from) && (
        <p class="muted small">These are the sdist's. Building it may add others.</p>
      )}
    </Card>
  );
}

function DependencyLine(props: { place: Place; dependency: Dependency }): JSX.Element {
  const { place, dependency } = props;
  const { project, url, marker, requirement } = dependency;
  if (!project) return <li>{requirement}</li>;
  const href = projectUrl(place.context, project, { view: place.query.view });
  return (
    <li>
      {/* A dependency at a URL need not be the project that the index has under its name. */}
      {url ? project : <a href={href}>{project}</a>}{' '}
      <span class="constraint">{constraintOf(dependency)}</span>
      {marker && <p class="muted small">if {marker}</p>}
    </li>
  );
}
