// The files of the release that a project's page describes.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { permits } from '../../../../../auth/permissions.ts';
import { count } from '../../../../../lib/plural.ts';
import { formatSize } from '../../../../../lib/units.ts';
import type { ProjectName } from '../../../../../packaging/name.ts';
import type { Verdict } from '../../../../../policy/decision.ts';
import { pathOfFile } from '../../../../../policy/links.ts';
import { HOSTED } from '../../../../../policy/listing.ts';
import { Card, Records } from '../../components.tsx';
import { queryLink } from '../../pager.tsx';
import { Causes, Removals } from '../causes.tsx';
import type { Found, Place } from './props.ts';

/** Unless the version was asked for, a longer list is left to a link. */
const FEW_FILES = 4;

export function Files({ place, found }: { place: Place; found: Found }): JSX.Element {
  const { version = '' } = found.facts;
  const verdicts = found.releases.get(version) ?? [];
  const shown = found.selected ? verdicts : verdicts.slice(0, FEW_FILES);
  return (
    <Card title={`Files of ${version}`}>
      <Records headings={['File', 'Verdict', '#Size']}>
        {shown.map((verdict) => (
          <FileRow place={place} project={found.decision.project.name} verdict={verdict} />
        ))}
      </Records>
      {shown.length < verdicts.length && (
        <a href={`${queryLink({ ...place.query, version })}#files`}>
          Show all {count(verdicts.length, 'file')}
        </a>
      )}
    </Card>
  );
}

function FileRow(props: { place: Place; project: ProjectName; verdict: Verdict }): JSX.Element {
  const { place, project, verdict } = props;
  const { root, user } = place.context;
  const { file } = verdict;
  const { filename } = file;
  const viewRoot = root + (place.query.view ? `views/${place.query.view}/` : '');
  const mayErase = file.source === HOSTED && user && permits(user.principal, 'admin', project);
  const name = <code>{filename}</code>;
  return (
    <tr>
      <td class="wide">
        {verdict.verdict === 'withheld' ? (
          name
        ) : (
          <a href={viewRoot + pathOfFile(project, file)}>{name}</a>
        )}
        {mayErase && (
          <a
            class="button quiet erase"
            href={`${root}console/erase${queryLink({ project, filename })}`}
            aria-label={`Erase ${filename}`}
          >
            Erase
          </a>
        )}
        {file.replaced && (
          <p class="small">The source has changed this file. Only the pinned bytes are served.</p>
        )}
      </td>
      <td>
        <Causes verdicts={[verdict]} />
        <Removals verdicts={[verdict]} />
      </td>
      <td class="number">{file.size !== undefined && formatSize(file.size)}</td>
    </tr>
  );
}
