// What is on this replica's disk: the limits, the size of each project, and the last verification.
import type { Child } from 'hono/jsx';
import type { JSX } from 'hono/jsx/jsx-runtime';
import { EVERYTHING, UNATTRIBUTED } from '../../../../files/eviction-plan.ts';
import type { ProjectUse, StorageReport } from '../../../../files/storage-report.ts';
import type { Verification } from '../../../../files/verification.ts';
import { count } from '../../../../lib/plural.ts';
import { formatSize } from '../../../../lib/units.ts';
import { normalise } from '../../../../packaging/name.ts';
import { Card, Empty, Heading, ProjectLink, Records, Time } from '../components.tsx';
import { Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';
import { VerificationCard } from './verification.tsx';

const PAGE_SIZE = 50;

interface StorageProps {
  readonly context: PageContext;
  readonly report: StorageReport;
  readonly verifications: readonly Verification[];
  /** Part of a project's name. */
  readonly filter: string;
  /** Of the page of projects, from 1. */
  readonly number: number;
}

export function StoragePage(props: StorageProps): JSX.Element {
  const { context, report } = props;
  const { host, cache, pages, uploads, disk, unattributed } = report;
  return (
    <Layout context={context} title="Storage">
      <Heading title="Storage">
        What is on the disk of the host <code>{host}</code>.
      </Heading>
      <div class="figures">
        <Figure name="Cached files" bytes={cache.bytes} of={cache.limit}>
          of {formatSize(cache.limit)}, in {count(cache.files, 'file')}
        </Figure>
        <Figure name="Cached pages" bytes={pages.bytes} of={pages.limit}>
          of {formatSize(pages.limit)}
        </Figure>
        <Figure name="Uploads" bytes={uploads.bytes}>
          {uploads.in === 'disk' ? 'on disk' : 'in the bucket'}, and never evicted.{' '}
          <a class="nowrap" href={`${context.root}console/erase`}>
            Erase one
          </a>
        </Figure>
        {disk && (
          <Figure name="Disk in use" bytes={disk.size - disk.free} of={disk.size}>
            {formatSize(disk.free)} is free
          </Figure>
        )}
      </div>
      <VerificationCard context={context} verifications={props.verifications} />
      <Projects {...props} />
      {unattributed.files > 0 && (
        <Card
          title="Of no known project"
          aside={<EvictLink context={context} target={UNATTRIBUTED} label="Evict these" />}
        >
          <p>
            {formatSize(unattributed.bytes)} in {count(unattributed.files, 'file')}, such as those
            that version 0.1.0 cached and nobody has downloaded since.
          </p>
        </Card>
      )}
    </Layout>
  );
}

function Figure(props: { name: string; bytes: number; of?: number; children: Child }): JSX.Element {
  const { name, bytes, of } = props;
  return (
    <div class="card">
      <span class="muted small">{name}</span>
      <strong>{formatSize(bytes)}</strong>
      <span class="muted small">{props.children}</span>
      {of !== undefined && (
        <svg class="meter" aria-hidden="true">
          <rect width="100%" height="100%" rx="3" opacity="0.15" />
          <rect width={`${Math.min(100, (bytes / of) * 100).toFixed(1)}%`} height="100%" rx="3" />
        </svg>
      )}
    </div>
  );
}

function Projects({ context, report, filter, number }: StorageProps): JSX.Element {
  const matching = report.projects.filter(({ project }) => project.includes(normalise(filter)));
  const shown = matching.slice((number - 1) * PAGE_SIZE, number * PAGE_SIZE);
  const pageAt = (other: number): string =>
    `${context.root}console/storage?${new URLSearchParams({ q: filter, page: String(other) })}`;
  const evictAll = <EvictLink context={context} target={EVERYTHING} label="Evict everything" />;
  return (
    <Card title="By project" aside={report.cache.files > 0 && evictAll}>
      <form method="get" action={`${context.root}console/storage`} class="filters">
        <input name="q" value={filter} aria-label="Part of a name" placeholder="Part of a name" />
        <button type="submit">Filter</button>
      </form>
      {shown.length === 0 ? (
        <Empty title={filter ? 'No such project has files here' : 'No project has files here'} />
      ) : (
        <Records headings={['Project', '#Files', '#Cached', 'Last used', '#Actions']}>
          {shown.map((use) => (
            <ProjectRow context={context} use={use} />
          ))}
        </Records>
      )}
      {matching.length > PAGE_SIZE && (
        <nav class="pager" aria-label="Pages of projects">
          {number > 1 && (
            <a rel="prev" href={pageAt(number - 1)}>
              Larger
            </a>
          )}
          {matching.length > number * PAGE_SIZE && (
            <a rel="next" href={pageAt(number + 1)}>
              Smaller
            </a>
          )}
        </nav>
      )}
    </Card>
  );
}

function ProjectRow({ context, use }: { context: PageContext; use: ProjectUse }): JSX.Element {
  const { project, files, bytes, uploadedBytes, keptBytes, sharedBytes, lastUsedAt } = use;
  return (
    <tr>
      <td class="wide">
        <ProjectLink context={context} name={project} />
        {uploadedBytes > 0 && (
          <p class="muted small">
            <a href={`${context.root}console/erase?project=${project}`}>
              {formatSize(uploadedBytes)} of uploads
            </a>{' '}
            besides
          </p>
        )}
        {keptBytes > 0 && (
          <p class="muted small">{formatSize(keptBytes)} was removed upstream, and is kept</p>
        )}
        {sharedBytes > 0 && (
          <p class="muted small">{formatSize(sharedBytes)} is shared with another project</p>
        )}
      </td>
      <td class="number" data-label="Files:">
        {count(files)}
      </td>
      <td class="number" data-label="Cached:">
        {formatSize(bytes)}
      </td>
      <td data-label={lastUsedAt ? 'Last used:' : undefined}>
        {lastUsedAt && <Time at={lastUsedAt} />}
      </td>
      <td class="number">
        {files > 0 && <EvictLink context={context} target={project} label="Evict" of={project} />}
      </td>
    </tr>
  );
}

function EvictLink(props: {
  context: PageContext;
  target: string;
  label: string;
  of?: string;
}): JSX.Element {
  const { context, target, label, of } = props;
  return (
    <a
      href={`${context.root}console/storage/evict?target=${encodeURIComponent(target)}`}
      aria-label={of && `${label} ${of}`}
    >
      {label}
    </a>
  );
}
