/**
 * Counts the moments at which any source's answer may have changed. While it stands still, what
 * was fresh and current is still current, and a warm hit need not ask each source.
 */
export class Epoch {
  #value = 0;

  get value(): number {
    return this.#value;
  }

  advance(): void {
    this.#value++;
  }
}
