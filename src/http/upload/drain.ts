import type { IncomingMessage } from 'node:http';
import { finished } from 'node:stream/promises';
import { SECOND } from '../../lib/units.ts';

/**
 * Reads and drops the rest of a refused upload. Python's clients send all of a body before they
 * look for an answer, and would report a broken pipe in place of our reason.
 */
export async function drain(incoming: IncomingMessage, timeout = 120 * SECOND): Promise<void> {
  if (incoming.complete) return;
  incoming.unpipe();
  await finished(incoming.resume(), { signal: AbortSignal.timeout(timeout) }).catch(
    () => undefined,
  );
}
