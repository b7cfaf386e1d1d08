// Tells two rates apart that differ by a few percent. A machine's speed drifts by more than that
// within seconds, so each rate is measured briefly, right beside the other, many times.
import { run } from '../support/processes.ts';

const BURST_SECONDS = 0.15;

/** Requests a second. wrk's own duration is in whole seconds, so it is interrupted instead. */
export async function burst(url: string, headers, seconds = BURST_SECONDS) {
  const options = Object.entries(headers).flatMap((pair) => ['-H', pair.join(': ')]);
  const stop = ['--preserve-status', '-s', 'INT', String(seconds)];
  // wrk misses a signal that comes just as it starts.
  const limit = `-d${Math.ceil(seconds)}s`;
  const wrk = ['wrk', '-t1', '-c32', limit, '--timeout', '30s', ...options, url];
  const { stdout } = await run('timeout', [...stop, ...wrk]);
  const rate = Number(/^Requests\/sec:\s*([\d.]+)/m.exec(stdout)?.[1]);
  const hasErrors = /Non-2xx|Socket errors/.test(stdout);
  if (rate > 0 && !hasErrors) return rate;
  // On a busy machine, wrk may be interrupted before its first answer.
  if (!hasErrors && seconds < 2) return burst(url, headers, 2 * seconds);
  throw new Error(`wrk saw errors, or no answer, at ${url}:\n${stdout}`);
}

/** Each goes first in every other pair. */
export async function alternating(count: number, [one, other]) {
  const pairs = [];
  for (let at = 0; at < count; at++) {
    pairs.push(at % 2 ? [await other(), await one()].reverse() : [await one(), await other()]);
  }
  return pairs;
}

/** The median of the pairs' ratios, and its 95% confidence interval, which is taken from ranks. */
export function ratioOf(pairs: number[][]) {
  const ratios = pairs.map(([one, other]) => one / other).sort((a, b) => a - b);
  const outside = Math.max(0, Math.floor(ratios.length / 2 - 0.98 * Math.sqrt(ratios.length)) - 1);
  return {
    median: ratios[ratios.length >> 1],
    low: ratios[outside],
    high: ratios.at(-1 - outside),
  };
}
