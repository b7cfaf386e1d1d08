// `wheelgate cache list` and `wheelgate cache evict`.
import type { EvictionReport, ProjectReport, StorageReport } from '../../files/storage-report.ts';
import { plural } from '../../lib/plural.ts';
import { Problem } from '../../lib/problem.ts';
import { formatSize } from '../../lib/units.ts';
import { type ProjectName, parseProjectName } from '../../packaging/name.ts';
import { type ClientOptions, withApi } from '../connect.ts';
import { print, report, table, warn } from '../terminal.ts';

export interface EvictOptions extends ClientOptions {
  readonly all?: boolean;
  readonly unattributed?: boolean;
  readonly force?: boolean;
  readonly dryRun?: boolean;
}

interface Target {
  readonly label: string;
  readonly path: string;
  readonly flag?: string;
}

export function list(name: string | undefined, options: ClientOptions): Promise<void> {
  const project = name === undefined ? undefined : projectNamed(name);
  return withApi(options, async (api) => {
    if (project) {
      const found = await api.json<ProjectReport>(`admin/storage/${project}`);
      return report(options, found, () => describeProject(found));
    }
    const found = await api.json<StorageReport>('admin/storage');
    report(options, found, () => [...describeProjects(found), '', ...describeLimits(found)]);
  });
}

export function evict(names: readonly string[], options: EvictOptions): Promise<void> {
  const targets = targetsOf(names, options);
  const flags = [options.force && 'force', options.dryRun && 'dry-run'];
  return withApi(options, async (api) => {
    const evictions: (EvictionReport & { target: string })[] = [];
    for (const { label, path, flag } of targets) {
      const query = [flag, ...flags].filter(Boolean).join('&');
      const result = await api.json<EvictionReport>(`${path}?${query}`, { method: 'DELETE' });
      evictions.push({ target: label, ...result });
      if (options.json) continue;
      print(describeEviction(label, result));
      for (const warning of result.warnings) warn(`warning: ${warning}`);
    }
    report(options, { evictions }, () => []);
  });
}

export function projectNamed(name: string): ProjectName {
  const project = parseProjectName(name);
  if (project) return project;
  throw new Problem('invalid', `${name} is not a project's name`);
}

function targetsOf(names: readonly string[], { all, unattributed }: EvictOptions): Target[] {
  if ([names.length > 0, all, unattributed].filter(Boolean).length !== 1) {
    throw new Problem('invalid', 'give either some projects, or --all, or --unattributed');
  }
  if (all) return [{ label: 'the cache', path: 'admin/storage', flag: 'all' }];
  if (unattributed) {
    return [{ label: 'no known project', path: 'admin/storage', flag: 'unattributed' }];
  }
  const projects = new Set(names.map(projectNamed));
  return [...projects].map((project) => ({ label: project, path: `admin/storage/${project}` }));
}

function describeEviction(label: string, { files, bytes, dryRun }: EvictionReport): string {
  if (files === 0) return `This server's disk has no file of ${label} to evict.`;
  const verb = dryRun ? 'Would evict' : 'Evicted';
  return `${verb} ${plural(files, 'file')} (${formatSize(bytes)}) of ${label}.`;
}

function describeProjects({ projects, unattributed }: StorageReport): string[] {
  const rows = projects.map((use) => [
    use.project,
    use.files,
    formatSize(use.bytes),
    minuteOf(use.lastUsedAt),
    [
      use.keptBytes > 0 && `${formatSize(use.keptBytes)} removed upstream and kept`,
      use.sharedBytes > 0 && `${formatSize(use.sharedBytes)} shared`,
      use.uploadedBytes > 0 && `${formatSize(use.uploadedBytes)} of uploads besides`,
    ]
      .filter(Boolean)
      .join('; '),
  ]);
  const { files, bytes, lastUsedAt } = unattributed;
  if (files > 0) rows.push(['(unattributed)', files, formatSize(bytes), minuteOf(lastUsedAt)]);
  if (rows.length === 0) return ['No file is cached.'];
  return table([['PROJECT', 'FILES', 'CACHED', 'LAST USED (UTC)'], ...rows]);
}

function describeLimits({ host, cache, pages, uploads, disk }: StorageReport): string[] {
  const against = ({ bytes, limit }: { bytes: number; limit: number }): string =>
    `${formatSize(bytes)} of ${formatSize(limit)}`;
  return table([
    ['Files', against(cache), 'files.maxSize'],
    ['Pages', against(pages), 'cache.maxSize'],
    ['Uploads', formatSize(uploads.bytes), uploads.in === 'disk' ? 'on disk' : 'in the bucket'],
    ['Disk', disk && `${formatSize(disk.free)} free of ${formatSize(disk.size)}`, `on ${host}`],
  ]);
}

function describeProject({ project, cached, uploadedBytes }: ProjectReport): string[] {
  const rows = cached.map(({ name, sources = [], bytes, lastUsedAt, kept }) => [
    name,
    formatSize(bytes),
    minuteOf(lastUsedAt),
    sources.join(', '),
    kept ? 'removed upstream and kept' : '',
  ]);
  return [
    ...(rows.length > 0
      ? table([['FILE', 'CACHED', 'LAST USED (UTC)', 'SOURCE'], ...rows])
      : [`No file of ${project} is cached.`]),
    ...(uploadedBytes > 0 ? [`Its uploads take ${formatSize(uploadedBytes)} besides.`] : []),
  ];
}

function minuteOf(instant: string | null): string | undefined {
  return instant?.slice(0, 16).replace('T', ' ');
}
