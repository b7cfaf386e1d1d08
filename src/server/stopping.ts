// How a server's process is told to stop, and the deadline by which it has.
import cluster from 'node:cluster';
import type { Config } from '../config/schema.ts';
import { drainLog, type Log } from '../lib/log.ts';
import { SECOND } from '../lib/units.ts';

/** For saving counts and closing stores. The Helm chart's grace period allows for it. */
const CLOSING_TIME = 20 * SECOND;
/** A longer delay would overflow the timer, which then fires at once. */
const MAX_DELAY = 2 ** 31 - 1;

/** Aborts on SIGTERM or SIGINT. From then on, the process has a limited time to live. */
export function stopSignal({ delay, timeout }: Config['shutdown'], log: Log): AbortSignal {
  const controller = new AbortController();
  let stoppedAt = 0;
  for (const signal of ['SIGTERM', 'SIGINT'] as const) {
    process.on(signal, () => {
      // npm forwards the terminal's Ctrl-C, so one key press can arrive twice.
      if (signal === 'SIGINT' && stoppedAt > 0 && Date.now() - stoppedAt > 500) process.exit(130);
      if (stoppedAt > 0) return;
      stoppedAt = Date.now();
      if (cluster.isPrimary)
        log.info({ signal }, 'stopping once the transfers under way have ended');
      setTimeout(() => giveUp(log), Math.min(delay + timeout + CLOSING_TIME, MAX_DELAY)).unref();
      controller.abort();
    });
  }
  return controller.signal;
}

async function giveUp(log: Log): Promise<never> {
  log.error('the server has not stopped in time, and is killed');
  await drainLog();
  for (const worker of Object.values(cluster.workers ?? {})) worker?.process.kill('SIGKILL');
  // `exit` would wait for a thread that is held by a disk. A container's first process cannot kill
  // itself, though.
  process.kill(process.pid, 'SIGKILL');
  process.exit(1);
}
