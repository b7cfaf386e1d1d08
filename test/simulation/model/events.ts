// The events that a sequence has given cause for, and those that the receiver was sent.
import { isDownload } from '../reads.ts';
import { type File, filesOf, type Project, RECEIVER } from '../universe.ts';
import type { Model } from './model.ts';
import { covers } from './overrides.ts';
import { isScreenedBy } from './screening.ts';

/** A change that a replica confirmed. Requests take turns, so its time tells it from any other. */
export interface Commit {
  readonly type: 'override.changed' | 'request.opened' | 'request.closed' | 'release.published';
  readonly project: Project;
  readonly from: number;
  readonly until: number;
}

export interface Message {
  readonly id: string;
  readonly body: string;
  /** False for an attempt that an outage stopped. */
  readonly arrived: boolean;
  readonly type: string;
  readonly at: number;
  readonly project: Project;
  readonly version?: string;
  readonly rules: readonly string[];
}

export interface Exposure {
  readonly file: File;
  readonly rule: 'block' | 'yank';
}

export function messagesOf({ traffic }: Model): Message[] {
  return traffic.log
    .filter(({ host }) => host === RECEIVER)
    .map(({ call: { headers, body }, fault }) => {
      const { type, timestamp, data } = JSON.parse(String(body));
      return {
        id: headers['webhook-id'],
        body: String(body),
        arrived: fault === undefined || fault === 'cut body',
        type,
        at: Date.parse(timestamp),
        project: data.project ?? data.projects?.join(),
        version: data.version,
        rules: data.causes?.map(({ rule }) => rule) ?? [],
      };
    });
}

export function tellsOf({ type, project, at }: Message, commit: Commit): boolean {
  const isThen = commit.from <= at && at < commit.until;
  return type === commit.type && project === commit.project && isThen;
}

export function exposes({ type, project, version, rules }: Message, { file, rule }: Exposure) {
  const isIt = project === file.project && version === file.version;
  return type === 'exposure.found' && isIt && rules.includes(rule);
}

/** Those that still hold. One that was lifted within seconds may never have been noticed. */
export function standingExposures({ reads, overrides }: Model): Exposure[] {
  const downloads = reads.filter((one) => one.subject === 'file' && one.server !== 'sidecar');
  return [...new Set(downloads.map(({ file }) => file))].flatMap((file) =>
    (['block', 'yank'] as const)
      .filter((rule) => covers(overrides.latest(file.project), rule, file))
      .map((rule) => ({ file, rule })),
  );
}

/** Whether the release had been downloaded by then, and each cause had held at some time. */
export function isTrueExposure(model: Model, { project, version, rules, at }: Message): boolean {
  const release = filesOf(project).filter((file) => file.version === version);
  const reads = [...model.reads, ...[...model.hosted.values()].flatMap((one) => one.reads)];
  const byClient = (file: File) =>
    reads.some((one) => one.ok && one.file === file && isDownload(one) && one.startedAt <= at);
  const bySidecar = ({ filename }: File) =>
    model.traffic.log.some(
      ({ host, path, startedAt }) =>
        host === 'centre' && path.includes(filename) && startedAt <= at,
    );
  const hasHeld = (rule: string, file: File) =>
    isScreenedBy(rule, file, model) || wasWithdrawn(rule, file);
  const wasWithdrawn = (rule: string, file: File) =>
    rule === 'block' || rule === 'yank'
      ? model.overrides.until(project, at).some((override) => covers(override, rule, file))
      : rule === 'removed' && Object.values(model.sources).some(({ deleted }) => deleted.has(file));
  return (
    release.some((file) => byClient(file) || bySidecar(file)) &&
    rules.length > 0 &&
    rules.every((rule) => release.some((file) => hasHeld(rule, file)))
  );
}
