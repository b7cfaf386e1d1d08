import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { defer } from '../../test/support/cleanup.ts';
import { createLog } from '../lib/log.ts';
import { LogOutput } from '../lib/log-output.ts';
import { Metrics } from '../lib/metrics.ts';
import { RequestLog } from './request-log.ts';

function start(level: 'debug' | 'info' | 'warn') {
  vi.useFakeTimers({ toFake: ['Date', 'performance'] });
  const lines: string[] = [];
  for (const method of ['write', 'writeInBatch'] as const) {
    vi.spyOn(LogOutput.prototype, method).mockImplementation((line) => void lines.push(line));
  }
  defer(() => vi.restoreAllMocks().useRealTimers());
  const log = createLog(level);
  const config = { log: { requests: true } };
  const requestLog = new RequestLog({ config, log, metrics: new Metrics() });
  const record = (url: string, ending = { status: 200, isCut: false }) =>
    requestLog.record({ method: 'GET', url }, performance.now() - 7, ending);
  return { lines, log, record };
}

it('writes the line that pino would', () => {
  const { lines, log, record } = start('info');
  const text = fc.string({ unit: 'binary-ascii' });
  const ending = fc.record({
    status: fc.constantFrom(200, 404),
    reason: fc.option(text, { nil: undefined }),
    isCut: fc.boolean(),
  });
  fc.assert(
    fc.property(text, ending, fc.nat(2), (name, { status, reason, isCut }, elapsed) => {
      vi.advanceTimersByTime(elapsed);
      const path = `/é${name.replace(/[?@/]/g, '')}`;
      record(path, { status, reason, isCut });
      const shown = status === 404 ? reason : undefined;
      log.info(
        { method: 'GET', path, status, reason: shown, ms: 7, cut: isCut || undefined },
        'request',
      );
      expect(lines.at(-2)).toBe(lines.at(-1));
    }),
  );
});

it.each([
  ['debug', ['debug', 'info']],
  ['info', ['info']],
  ['warn', []],
] as const)('logs a probe and a page as the level %s allows', (level, levels) => {
  const { lines, record } = start(level);
  for (const url of ['/healthz', '/simple/six/']) record(url);
  expect(lines.map((line) => JSON.parse(line).level)).toEqual(levels);
});

it.each([
  ['/simple/six/?key=secret', '/simple/six/'],
  ['/stage/secret/six/', '/stage/-/six/'],
  ['/upload/secret', '/upload/-'],
  ['http://user:secret@lab.test/', 'http://lab.test/'],
])('logs %s as %s', (url, path) => {
  const { lines, record } = start('info');
  record(url);
  expect(JSON.parse(lines[0]).path).toBe(path);
});
