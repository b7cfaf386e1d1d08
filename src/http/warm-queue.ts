// Answers the warm reads of one turn of the event loop together. A system call leaves the
// processor's caches cold, so each step is taken for all of them before the next.
import type { Forwarding } from './forwarding.ts';
import type { BegunRead } from './read.ts';
import { Reply } from './reply.ts';
import type { RequestHead } from './request-head.ts';
import type { RequestLog } from './request-log.ts';
import type { WarmPath } from './warm-path.ts';

export interface WaitingRead {
  readonly head: RequestHead;
  /** Its response has been sent, or cut. */
  end(): void;
  /** Gives the request to Node's parser, and so to a route. */
  handOver(begun: BegunRead | undefined): void;
}

export interface WarmQueueDeps {
  /** Undefined while every request must go to Node. */
  currentPath(): WarmPath | undefined;
  readonly forwarding: Forwarding;
  readonly requestLog: RequestLog;
}

export class WarmQueue {
  readonly #deps: WarmQueueDeps;
  #waiting: WaitingRead[] = [];

  constructor(deps: WarmQueueDeps) {
    this.#deps = deps;
  }

  add(read: WaitingRead): void {
    if (this.#waiting.push(read) === 1) setImmediate(this.flush);
  }

  /** It never waits, so no change of state can come between a verdict and its reply. */
  readonly flush = (): void => {
    const { currentPath, forwarding } = this.#deps;
    const reads = this.#waiting.filter(({ head }) => !head.socket.destroyed);
    const warmPath = currentPath();
    const started = performance.now();
    this.#waiting = [];
    const answered: { read: WaitingRead; reply: Reply }[] = [];
    for (const read of reads) {
      const answer = warmPath?.answer(read.head, forwarding);
      if (answer instanceof Reply) answered.push({ read, reply: answer });
      else read.handOver(answer);
    }
    if (!warmPath) return;
    for (const { read, reply } of answered) reply.writeTo(read.head.socket, warmPath.commonHeaders);
    for (const { read, reply } of answered) {
      const { socket } = read.head;
      if (socket.writableLength === 0) this.#end(read, reply, started, socket.errored);
      // An empty write is reported done after the ones before it.
      else socket.write('', (error) => this.#end(read, reply, started, error));
    }
  };

  #end(read: WaitingRead, { status }: Reply, started: number, error?: Error | null): void {
    const isCut = Boolean(error) || read.head.socket.destroyed;
    read.end();
    this.#deps.requestLog.record(read.head, started, { status, isCut });
  }
}
