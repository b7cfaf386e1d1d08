// Counts what a batch did, so that a command or a check which never runs is noticed.

export class Tally {
  readonly #sections = new Map<string, Map<string, number>>();

  add(section: string, name: string): void {
    const counts = this.#sections.get(section) ?? new Map<string, number>();
    this.#sections.set(section, counts.set(name, (counts.get(name) ?? 0) + 1));
  }

  /** Makes a name appear even if it is never counted. */
  expect(section: string, name: string): void {
    const counts = this.#sections.get(section) ?? new Map<string, number>();
    this.#sections.set(section, counts.set(name, counts.get(name) ?? 0));
  }

  toString(): string {
    const lines = [...this.#sections].sort().flatMap(([section, counts]) => {
      const total = [...counts.values()].reduce((sum, count) => sum + count, 0);
      const rows = [...counts]
        .sort()
        .map(([name, count]) => `${String(count).padStart(10)}  ${name}`);
      return [`${section}: ${total}`, ...rows];
    });
    return lines.join('\n');
  }
}
