// What the commands print with: reports, tables and a progress bar.
const BAR_WIDTH = 24;
const REDRAW_INTERVAL = 80;

/** Blanks control and bidirectional characters, since reasons and names are untrusted text. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]|[\u202a-\u202e\u2066-\u2069]/gu, ' ');
}

export function print(...lines: string[]): void {
  for (const line of lines) process.stdout.write(`${printable(line)}\n`);
}

export function warn(line: string): void {
  process.stderr.write(`${printable(line)}\n`);
}

/** Prints `value` as JSON if that was asked for, and otherwise the lines made for a person. */
export function report(options: { json?: boolean }, value: unknown, lines: () => string[]): void {
  if (options.json) process.stdout.write(`${JSON.stringify(value, null, 2)}\n`);
  else for (const line of lines()) print(line);
}

/** Aligned columns. */
export function table(
  rows: readonly (readonly (string | number | null | undefined)[])[],
): string[] {
  const cells = rows.map((row) => row.map((cell) => String(cell ?? '-').replaceAll('\n', ' ')));
  const widths: number[] = [];
  for (const row of cells) {
    for (const [at, cell] of row.entries()) widths[at] = Math.max(widths[at] ?? 0, cell.length);
  }
  return cells.map((row) =>
    row
      .map((cell, at) => cell.padEnd(widths[at] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}

/** A bar on standard error, drawn only where that is a terminal. */
export class Progress {
  readonly #total: number;
  readonly #format: (amount: number) => string;
  #done = 0;
  #drawnAt = 0;

  constructor(total: number, format: (amount: number) => string = String) {
    this.#total = total;
    this.#format = format;
    this.advance(0, '');
  }

  advance(amount: number, label: string): void {
    this.#done += amount;
    if (!process.stderr.isTTY || Date.now() - this.#drawnAt < REDRAW_INTERVAL) return;
    this.#drawnAt = Date.now();
    const filled = Math.round(Math.min(1, this.#done / (this.#total || 1)) * BAR_WIDTH);
    const bar = '#'.repeat(filled).padEnd(BAR_WIDTH, '-');
    const line = `[${bar}] ${this.#format(this.#done)}/${this.#format(this.#total)} ${printable(label)}`;
    process.stderr.write(`\r\x1b[K${line.slice(0, (process.stderr.columns || 80) - 1)}`);
  }

  end(): void {
    if (process.stderr.isTTY) process.stderr.write('\r\x1b[K');
  }
}
