import { destination, type Logger, pino, stdTimeFunctions } from 'pino';
import { MIB } from './units.ts';

export type Log = Logger;

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;

/** JSON lines on standard error. A reader that stalls loses lines; it does not stall the server. */
export function createLog(level: (typeof LOG_LEVELS)[number]): Log {
  return pino(
    {
      level,
      base: { pid: process.pid },
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    destination({ dest: 2, sync: false, maxLength: 16 * MIB }).on('error', () => undefined),
  );
}

/** A URL without its credentials and its query, which may be a signature. */
export function withoutSecrets(url: string | URL): string {
  const { origin, pathname } = new URL(url);
  return origin + pathname;
}
