import { type Logger, pino, stdTimeFunctions } from 'pino';
import { LogOutput } from './log-output.ts';

export type Log = Logger;

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;

const standardError = new LogOutput(2);
/** How the latest line of a batch began. */
let opening = { time: 0, level: '', text: '' };

/** JSON lines on standard error. A reader that stalls loses lines; it does not stall the server. */
export function createLog(level: (typeof LOG_LEVELS)[number]): Log {
  process.off('exit', endLog).on('exit', endLog);
  return pino(
    {
      level,
      base: { pid: process.pid },
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    standardError,
  );
}

/**
 * For lines that come by the thousand: they look like any other, but skip pino's serialiser,
 * and are written in batches. `members` is the JSON text of the line's own fields, ending with `msg`.
 */
export function logInBatch(level: 'debug' | 'info', members: string): void {
  const time = Date.now();
  if (time !== opening.time || level !== opening.level) {
    const fields = { level, time: new Date(time), pid: process.pid };
    opening = { time, level, text: JSON.stringify(fields).replace(/}$/, ',') };
  }
  standardError.writeInBatch(`${opening.text}${members}}\n`);
}

/** Gives the log's reader a short while to take the last lines. */
export function drainLog(): Promise<void> {
  return standardError.drain();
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
