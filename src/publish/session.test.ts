// Every row of the two transition tables in PEP 694.
import { describe, expect, it } from 'vitest';
import * as events from './session.ts';

const request = { filename: 'demo-1.0.tar.gz', size: 1, hashes: {}, mechanism: 'm' };
const blob = { id: 'o', sha256: 's', size: 1 };
const FAULTS = [{ path: request.filename, message: 'clashes' }];

const empty = events.openSession(
  { token: 't', project: 'demo', version: '1.0', by: 'ci' },
  60_000,
  0,
);
const pending = events.addFile(empty, 'f', request);
const delivered = events.deliver(pending, 'f', { received: { object: blob, hashes: {} } });
const checking = events.beginCompleting(delivered, 'f', 0);
const open = events.completeFile(checking, 'f', { filename: request.filename, file: blob });
const failed = events.failFile(checking, 'f', 'bad zip');
const reserved = events.beginPublishing(open, 0);
const processing = events.deferPublishing(reserved);
const error = events.failPublishing(processing, FAULTS);

/** The state that an event leads to, or the kind of its refusal. */
function outcome(event, read = (session) => session.status) {
  try {
    return read(event());
  } catch (problem) {
    return problem.kind;
  }
}
const edits = (session) => [
  events.addFile(session, 'g', { ...request, filename: 'demo-1.0-py3-none-any.whl' }),
  events.addFile(session, 'g', request),
  events.deleteFile(session, 'f'),
];
const statuses = (sessions) => ({
  status: [...new Set(sessions.map(({ status }) => status))].join(),
});

describe('a publishing session', () => {
  it.each([
    ['none', 'created', 'open', () => empty],
    ['open', 'a file is uploaded, replaced or deleted', 'open', () => statuses(edits(open))],
    ['open', 'publish completes at once', 'published', () => events.finishPublishing(reserved, 0)],
    ['open', 'publish is deferred', 'processing', () => processing],
    ['open', 'publish with a pending file', 'conflict', () => events.beginPublishing(pending, 0)],
    [
      'open',
      'publish with a processing file',
      'conflict',
      () => events.beginPublishing(checking, 0),
    ],
    ['open', 'publish with a failed file', 'conflict', () => events.beginPublishing(failed, 0)],
    [
      'error',
      'publish with a pending file',
      'conflict',
      () => events.beginPublishing(edits(error)[0], 0),
    ],
    ['open', 'publish fails at once', 'open', () => events.failPublishing(reserved, FAULTS)],
    [
      'error',
      'publish fails at once',
      'error',
      () => events.failPublishing(events.beginPublishing(error, 0), FAULTS),
    ],
    ['open', 'canceled', 'canceled', () => events.cancel(open, 0)],
    ['open', 'canceled while a file is processing', 'canceled', () => events.cancel(checking, 0)],
    ['error', 'canceled', 'canceled', () => events.cancel(error, 0)],
    ['processing', 'it succeeds', 'published', () => events.finishPublishing(processing, 0)],
    ['processing', 'it fails', 'error', () => error],
    ['processing', 'canceled', 'conflict', () => events.cancel(processing, 0)],
    ['processing', 'a file is deleted', 'conflict', () => events.deleteFile(processing, 'f')],
    ['error', 'a file is uploaded, replaced or deleted', 'error', () => statuses(edits(error))],
    ['error', 'publish is retried', 'processing', () => events.beginPublishing(error, 0)],
    [
      'error',
      'the retry succeeds',
      'published',
      () => events.finishPublishing(events.beginPublishing(error, 0), 0),
    ],
    [
      'published',
      'canceled',
      'conflict',
      () => events.cancel(events.finishPublishing(reserved, 0), 0),
    ],
    ['canceled', 'published', 'missing', () => events.beginPublishing(events.cancel(open, 0), 0)],
    ['open', 'its time is up', 'canceled', () => events.asOf(open, 60_000)],
    ['processing', 'its process dies', 'error', () => events.asOf(reserved, events.WORK_LEASE)],
    [
      'processing',
      'its process renews',
      'processing',
      () => events.asOf(events.renew(reserved, undefined, 1), events.WORK_LEASE),
    ],
  ])('%s, when %s, gives %s', (_from, _event, expected, event) => {
    expect(outcome(event)).toBe(expected);
  });

  it("reports a deferred failure in the session's notices and the file's", () => {
    expect(error.notices).toEqual(['demo-1.0.tar.gz: clashes']);
    expect(error.files[0].notices).toEqual(['clashes']);
  });

  it.each([
    [0, 60_000],
    [60, 120_000],
    [1e9, 30 * 86_400_000],
  ])('is extended up to a limit, and never shortened: by %d s, to %d', (seconds, expiresAt) => {
    expect(events.extend(open, seconds).expiresAt).toBe(expiresAt);
  });
});

describe('a file upload session', () => {
  it.each([
    ['none', 'created', 'pending', () => pending],
    ['pending', 'bytes arrive', 'pending', () => delivered],
    ['pending', 'completion is deferred', 'processing', () => checking],
    ['pending or processing', 'completion succeeds', 'completed', () => open],
    ['pending or processing', 'completion fails', 'error', () => failed],
    ['pending', 'deleted', 'canceled', () => events.deleteFile(pending, 'f')],
    ['processing', 'deleted', 'conflict', () => events.deleteFile(checking, 'f')],
    ['completed', 'deleted', 'canceled', () => events.deleteFile(open, 'f')],
    ['error', 'deleted', 'canceled', () => events.deleteFile(failed, 'f')],
    ['pending', 'replaced', 'conflict', () => events.addFile(pending, 'g', request)],
    ['error', 'replaced', 'conflict', () => events.addFile(failed, 'g', request)],
    ['completed', 'replaced', 'canceled', () => events.addFile(open, 'g', request)],
    ['error', 'completed again', 'conflict', () => events.beginCompleting(failed, 'f', 0)],
    ['completed', 'more bytes arrive', 'conflict', () => events.deliver(open, 'f', {})],
    ['processing', 'its session is canceled', 'canceled', () => events.cancel(checking, 0)],
    ['processing', 'its process dies', 'error', () => events.asOf(checking, events.WORK_LEASE)],
  ])('%s, when %s, gives %s', (_from, _event, expected, event) => {
    expect(outcome(event, (session) => session.files[0].status)).toBe(expected);
  });

  it.each([
    ['delivered', 1, delivered],
    ['completed', 1, open],
    ['failed', 0, failed],
    ['deleted', 0, events.deleteFile(open, 'f')],
  ])('once %s, refers to %d blobs', (_state, count, session) => {
    expect(events.blobsUsedBy(session)).toHaveLength(count);
  });
});
