// The retry loop of every read-modify-write on the state store.
import { sleep } from '../lib/async.ts';
import { Problem } from '../lib/problem.ts';

const MAX_ATTEMPTS = 200;
/** The longest pause between two attempts, in milliseconds. */
const MAX_PAUSE = 20;

/** What an attempt returns when its commit was refused because another process wrote first. */
export const WRITE_CONFLICT = Symbol('write conflict');

/**
 * Repeats `attempt`, which reads, decides and commits with an `expected` value, until it has no
 * conflict. The pauses are random, so that two processes do not keep colliding.
 */
export async function retryOnConflict<T>(
  attempt: () => Promise<T | typeof WRITE_CONFLICT>,
): Promise<T> {
  for (let count = 0; count < MAX_ATTEMPTS; count++) {
    const result = await attempt();
    if (result !== WRITE_CONFLICT) return result;
    await sleep(Math.random() * Math.min(2 ** count, MAX_PAUSE));
  }
  throw new Problem('unavailable', 'too many changes are being made at once');
}
