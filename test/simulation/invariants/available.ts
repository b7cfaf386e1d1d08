// A good, cached file is served whatever the sources do. So is any good file while nothing fails.
import { covers } from '../model/overrides.ts';
import { isDownload } from '../reads.ts';
import type { Evidence, Invariant } from './invariant.ts';

export const available: Invariant = (evidence) => {
  const { read, expected, check } = evidence;
  check('no request ends in an internal error', read.reply.status !== 500);
  if (!isDownload(read) || expected.maybeWithheld(read.file)) return;
  checkCached(evidence);
  checkUncached(evidence);
};

function checkCached(evidence: Evidence): void {
  const { read, model, expected, check } = evidence;
  const { server, file, subject, ok, reply } = read;
  if (!model.holds(server, read) || isSuperseded(evidence)) return;
  const mayBeTooStale = model.setup.maxStale && model.centreFailed(read);
  if (reply.status === 503 && (mayBeTooStale || awaitsCentre(evidence))) return;
  // A sidecar lists what the centre lists, and the centre can have gone back to an older page.
  if (server === 'sidecar' && model.evictions.some(({ of }) => of === 'pages')) return;
  if (!expected.wasRemoved(file)) {
    const during = model.traffic.failuresSince(read.startedAt).length > 0 ? ' in an outage' : '';
    check(`a cached file is served${during}`, ok);
  } else if (subject === 'file' && expected.surelyKept(file)) {
    checkKept(evidence);
  }
}

/** The sidecar may have got the file under an `allow`, and a failure keeps the centre from checking it. */
function awaitsCentre({ read, model }: Evidence): boolean {
  const { server, file, startedAt, reply } = read;
  if (server !== 'sidecar' || !reply.body.includes('has yet to be checked')) return false;
  const overrides = model.overrides.until(file.project, startedAt);
  const wasAllowed = overrides.some((override) => covers(override, 'allow', file, 0));
  return wasAllowed && model.traffic.failuresSince(startedAt).length > 0;
}

function checkKept({ read, model, check }: Evidence): void {
  if (read.server === 'sidecar' && !model.holds('centre', read)) return;
  check('a kept file is served', read.ok);
}

/** Whether the wheel, once fetched, has shown the server's cached `.metadata` to be wrong. */
function isSuperseded({ read, model, expected }: Evidence): boolean {
  if (read.subject !== 'metadata') return false;
  const uploads = expected.uploads(read.file);
  const [wheel] = model.traffic.log.flatMap(({ reply }) =>
    uploads.filter(({ archive }) => reply?.body.equals(archive.bytes)),
  );
  const cached = model.downloads(read, 'metadata').findLast(({ server }) => server === read.server);
  return wheel !== undefined && !cached.reply.body.equals(wheel.archive.metadata);
}

function checkUncached({ read, model, expected, check }: Evidence): void {
  const { file, subject, startedAt, ok, reply } = read;
  const [upload, ...others] = expected.uploads(file);
  const isDeleted = Object.values(model.sources).some(({ deleted }) => deleted.has(file));
  if (!upload || others.length > 0 || isDeleted || !expected.surelyListed(file)) return;
  const failures = model.traffic.failuresSince(startedAt);
  if (failures.length === 0) check('a good file is served while nothing fails', ok);
  const isRefusal = ({ part, fault }) => part === 'files' && fault === '403';
  if (subject === 'file' && !ok && failures.length > 0 && failures.every(isRefusal)) {
    check("a source's 403 for a file is passed on", reply.status === 403);
  }
}
