// A sequence in words: its steps, its reads, and the requests that the servers made for them.
import type { Read } from './reads.ts';
import type { Setup } from './setup.ts';
import { RECEIVER } from './universe.ts';
import { START } from './world/clock.ts';
import type { Exchange } from './world/network.ts';

const timeOf = (time: number) => `${((time - START) / 1000).toFixed(3)} s`;
const shorten = (path: string) => path.replace(/(?<=^\/packages\/)(?:\w+\/){3}/, '…/');

export class Transcript {
  readonly #setup: Setup;
  readonly #log: readonly Exchange[];
  /** Each line is made only if the sequence fails. */
  readonly #lines: (() => string)[] = [];
  #steps = 0;
  #logged = 0;

  constructor(setup: Setup, log: readonly Exchange[]) {
    this.#setup = setup;
    this.#log = log;
  }

  step(description: string): void {
    const number = ++this.#steps;
    this.#addExchanges();
    this.#lines.push(() => `${number}. ${description}`);
  }

  note(text: string): void {
    this.#addExchanges();
    this.#lines.push(() => `   ${text}`);
  }

  read(read: Read): void {
    const { startedAt, server, path } = read;
    this.#lines.push(() => `   ${timeOf(startedAt)}  ${server} ${shorten(path)}: ${outcome(read)}`);
    this.#addExchanges();
  }

  toString(): string {
    this.#addExchanges();
    return [`Setup: ${JSON.stringify(this.#setup)}`, ...this.#lines.map((line) => line())].join(
      '\n',
    );
  }

  #addExchanges(): void {
    for (const exchange of this.#log.slice(this.#logged)) {
      const { from, host, path, fault, call } = exchange;
      const what = () => (host === RECEIVER ? call.body : shorten(path));
      const result = () => fault ?? exchange.reply?.status ?? 'no reply';
      this.#lines.push(() => `        ${from} > ${host} ${what()}: ${result()}`);
    }
    this.#logged = this.#log.length;
  }
}

function outcome({ reply, links, vulnerabilities, projects }: Read): string {
  const { status, body, cut } = reply;
  if (cut) return `${status}, cut short`;
  if (status !== 200) return `${status} ${/"detail":"(.*?)"[,}]/.exec(body.toString())?.[1]}`;
  const files = links?.map(({ filename, yanked }) => filename + (yanked ? ' (yanked)' : ''));
  const names = files ?? projects;
  if (names) return `200 [${names.join(', ')}] ${vulnerabilities?.ids.join(' ') ?? ''}`.trim();
  const build = /needs-[\w-]+/.exec(body.toString())?.[0];
  return `200, ${body.length} bytes${build ? `, ${build}` : ''}`;
}
