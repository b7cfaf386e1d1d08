// First pins that wait to be written. An installer asks for a file just after its page, and the pins
// then go to the state store, so writing them to the page store first would nearly always be wasted.
import { SECOND } from '../lib/units.ts';
import type { FirstPins } from './first-pins.ts';
import { FILE_WEIGHT } from './page-tasks.ts';

const DELAY = 3 * SECOND;
/** Waiting pins keep their pages in memory. These are in bytes. */
const MAX_WEIGHT = 64e6;
const PAGE_WEIGHT = 10_000;

interface Waiting {
  readonly pins: FirstPins;
  readonly write: () => Promise<unknown>;
  readonly timer: NodeJS.Timeout;
}

export class UnwrittenPins {
  readonly #waiting = new Map<string, Waiting>();
  #weight = 0;
  #closed = false;

  get(key: string): FirstPins | undefined {
    return this.#waiting.get(key)?.pins;
  }

  /** False if there is no room. Otherwise `write` is called at intervals, until `delete` is. */
  add(key: string, pins: FirstPins, write: () => Promise<unknown>): boolean {
    if (this.#closed || this.#weight + weightOf(pins) > MAX_WEIGHT) return false;
    this.#weight += weightOf(pins);
    this.#waiting.set(key, { pins, write, timer: setInterval(write, DELAY).unref() });
    return true;
  }

  delete(key: string): void {
    const waiting = this.#waiting.get(key);
    if (!waiting) return;
    clearInterval(waiting.timer);
    this.#weight -= weightOf(waiting.pins);
    this.#waiting.delete(key);
  }

  /** Writes all that wait, and takes no more. */
  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([...this.#waiting.values()].map(({ write }) => write()));
    for (const key of this.#waiting.keys()) this.delete(key);
  }
}

function weightOf({ page }: FirstPins): number {
  return PAGE_WEIGHT + page.files.length * FILE_WEIGHT;
}
