// Tells whether this process has CPU time to spare.

/** In milliseconds. Over a shorter time, one callback would decide. */
const MIN_WINDOW = 8;
const MAX_UTILIZATION = 0.7;

export class LoopLoad {
  #since = performance.eventLoopUtilization();
  #isBusy = false;

  /** Whether the event loop has mostly been working since this was last measured. */
  isBusy(): boolean {
    const now = performance.eventLoopUtilization();
    const { idle, active, utilization } = performance.eventLoopUtilization(now, this.#since);
    if (idle + active >= MIN_WINDOW) {
      this.#since = now;
      this.#isBusy = utilization > MAX_UTILIZATION;
    }
    return this.#isBusy;
  }
}
