import pLimit from 'p-limit';
import { messageOf } from '../../lib/problem.ts';
import type { ProjectName } from '../../packaging/name.ts';
import type { ProjectPage } from '../../simple/model.ts';
import { type CheckedRequirement, Index } from '../client/check-pins.ts';
import { StaticIndex } from '../client/export.ts';
import { warmFile } from '../client/warm.ts';
import { type ClientOptions, connected } from '../connect.ts';
import type { Unpinned } from '../lockfiles/lock.ts';
import { readLocks } from '../lockfiles/read.ts';
import { filesFor, parseTargets } from '../lockfiles/targets.ts';
import { Progress, plural, report } from '../terminal.ts';

export interface LockOptions extends ClientOptions {
  readonly view?: string;
  readonly jobs: number;
  readonly strict?: boolean;
  readonly python?: readonly string[];
  readonly platform?: readonly string[];
}

/** One line of a report. */
interface Item {
  /** `unknown` is a failure to find out. A `note` never affects the exit status. */
  readonly severity: 'error' | 'unknown' | 'warning' | 'note';
  readonly name: string;
  readonly version?: string;
  readonly problem: string;
  readonly reason: string;
  readonly nearest?: string;
  readonly origin?: string;
}

interface Survey {
  readonly index: Index;
  readonly pins: number;
  readonly items: Item[];
  /** Project -> the names of the files that its pins can use on the targets. */
  readonly wanted: ReadonlyMap<ProjectName, ReadonlySet<string>>;
}

export function check(paths: string[], options: LockOptions): Promise<void> {
  return surveyed(paths, options, async ({ pins, items }) =>
    conclude(options, items, { pins }, `Checked ${plural(pins, 'pin')}`),
  );
}

export function warm(paths: string[], options: LockOptions): Promise<void> {
  return surveyed(paths, options, async ({ index, pins, items, wanted }) => {
    const files = [...wanted].flatMap(([project, names]) =>
      [...names].map((filename) => ({ project, filename })),
    );
    const progress = new Progress(files.length);
    const counts = { pins, fetched: 0, cached: 0 };
    await pLimit(options.jobs).map(files, async ({ project, filename }) => {
      try {
        counts[(await warmFile(index, project, filename)) ? 'cached' : 'fetched']++;
      } catch (error) {
        items.push(failed(filename, error));
      }
      progress.advance(1, filename);
    });
    progress.end();
    conclude(
      options,
      items,
      counts,
      `Fetched ${plural(counts.fetched, 'file')} for ${plural(pins, 'pin')}, with ${counts.cached} cached already`,
    );
  });
}

export function exportIndex(
  paths: string[],
  options: LockOptions & { out: string },
): Promise<void> {
  return surveyed(paths, options, async ({ index, pins, items, wanted }) => {
    const out = new StaticIndex(options.out, index);
    const projects = [...new Set([...wanted.keys(), ...(await out.open())])];
    const limit = pLimit(options.jobs);
    const progress = new Progress(projects.length);
    const counts = { pins, projects: 0, files: 0 };
    const exportProject = async (name: ProjectName): Promise<void> => {
      const names = new Set([...(wanted.get(name) ?? []), ...(await out.filenamesOf(name))]);
      const blank: ProjectPage = {
        name,
        files: [],
        tracks: [],
        alternateLocations: [],
        fields: {},
      };
      const page = (await limit(() => out.pageOf(name))) ?? blank;
      // Every copy ends before a failure is reported, so that none is left half done.
      const copies = page.files
        .filter(({ filename }) => names.has(filename))
        .map((file) => limit(() => out.add(name, file)));
      await Promise.allSettled(copies);
      const files = await Promise.all(copies);
      for (const filename of await out.writePage(page, files)) {
        items.push({
          severity: 'note',
          name: filename,
          problem: 'removed',
          reason: 'it was exported earlier, and is no longer served',
        });
      }
      counts.projects++;
      counts.files += files.length;
    };
    await Promise.all(
      projects.map(async (name) => {
        await exportProject(name).catch((error: unknown) => items.push(failed(name, error)));
        progress.advance(1, name);
      }),
    );
    await out.writeRoot();
    progress.end();
    conclude(
      options,
      items,
      counts,
      `Exported ${plural(counts.files, 'file')} of ${plural(counts.projects, 'project')} to ${options.out}`,
    );
  });
}

function surveyed(
  paths: string[],
  options: LockOptions,
  action: (checkPins: Survey) => Promise<void>,
): Promise<void> {
  const targets = parseTargets(options.python ?? [], options.platform ?? []);
  const { pins, unpinned } = readLocks(paths);
  return connected(options, async (api) => {
    const index = new Index(api, options.view);
    const results = await index.checkPins(pins, options.jobs);
    const wanted = new Map<ProjectName, Set<string>>();
    for (const { pin, usable } of results.filter((result) => result.usable.length > 0)) {
      const names = filesFor(usable, targets).map(({ filename }) => filename);
      wanted.set(pin.name, new Set([...(wanted.get(pin.name) ?? []), ...names]));
    }
    await action({
      index,
      pins: pins.length,
      wanted,
      items: [...results.flatMap(itemsOf), ...unpinned.map(unchecked)],
    });
  });
}

function itemsOf({
  pin: { name, version, origin },
  findings,
  failure,
}: CheckedRequirement): Item[] {
  if (failure)
    return [
      { severity: 'unknown', name, version, origin, problem: 'unavailable', reason: failure },
    ];
  return findings.map((finding) => ({ name, version, origin, ...finding }));
}

function unchecked({ text, reason, origin, self }: Unpinned): Item {
  return { severity: self ? 'note' : 'warning', name: text, problem: 'unchecked', reason, origin };
}

function failed(name: string, error: unknown): Item {
  return { severity: 'unknown', name, problem: 'failed', reason: messageOf(error) };
}

function conclude(
  options: LockOptions,
  items: readonly Item[],
  counts: object,
  summary: string,
): void {
  const [errors = 0, unknown = 0, warnings = 0] = ['error', 'unknown', 'warning'].map(
    (severity) => items.filter((item) => item.severity === severity).length,
  );
  const failing = errors > 0 || (options.strict && warnings > 0);
  process.exitCode = unknown > 0 ? 2 : Number(Boolean(failing));
  const line = ({ severity, name, version, problem, reason, nearest, origin }: Item): string => {
    const cause = reason.startsWith(problem) ? reason : `${problem}: ${reason}`;
    return `${origin ? `${origin}: ` : ''}${severity}: ${name}${version ? `==${version}` : ''}: ${cause}${nearest ? ` (nearest served: ${nearest})` : ''}`;
  };
  report(
    options,
    { ok: process.exitCode === 0, ...counts, errors, warnings, unknown, findings: items },
    () => [
      ...items.map(line),
      `${summary}: ${plural(errors, 'error')}, ${plural(warnings, 'warning')}${unknown > 0 ? `, ${unknown} could not be checked or fetched` : ''}.`,
    ],
  );
}
