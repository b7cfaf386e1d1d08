import { type Logger, pino } from 'pino';
import { LogOutput } from './log-output.ts';

export type Log = Logger;

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;

const standardError = new LogOutput(2);
const lastTimestamp = { time: 0, field: '' };

/** JSON lines on standard error. A reader that stalls loses lines; it does not stall the server. */
export function createLog(level: (typeof LOG_LEVELS)[number]): Log {
  process.off('exit', endLog).on('exit', endLog);
  return pino(
    {
      level,
      base: { pid: process.pid },
      timestamp,
      formatters: { level: (label) => ({ level: label }) },
    },
    standardError,
  );
}

/** For lines that come by the thousand. One may wait a moment, to be written with the next ones. */
export function logInBatch(
  log: Log,
  level: 'debug' | 'info',
  fields: object,
  message: string,
): void {
  standardError.batch(() => log[level](fields, message));
}

/** Gives the log's reader a short while to take the last lines. */
export function drainLog(): Promise<void> {
  return standardError.drain();
}

/** pino's `isoTime`, but formatted once for all the lines of one millisecond. */
function timestamp(): string {
  const time = Date.now();
  if (time !== lastTimestamp.time) {
    lastTimestamp.time = time;
    lastTimestamp.field = `,"time":"${new Date(time).toISOString()}"`;
  }
  return lastTimestamp.field;
}

function endLog(): void {
  if (standardError.isStuck) process.kill(process.pid, 'SIGKILL');
  else standardError.writeRest();
}

/** A URL without its credentials and its query, which may be a signature. */
export function withoutSecrets(url: string | URL): string {
  const { origin, pathname } = new URL(url);
  return origin + pathname;
}
