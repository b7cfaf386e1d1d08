// One client's connection. It offers each request to the warm path before Node's parser sees it.
import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { BegunRead } from './read.ts';
import { HeadReader } from './request-head.ts';
import type { WarmQueue } from './warm-queue.ts';

export class Connection {
  /** How many responses it has under way. */
  active = 0;
  /** The latest request that Node has parsed. */
  request: IncomingMessage | undefined;
  /** What the warm path has done for the request that Node is parsing at this moment. */
  begun: BegunRead | undefined;
  readonly #socket: Socket;
  /**
   * Dropped for good at the first chunk that is not one whole request. From then on only Node knows
   * where a request starts, and a later chunk that looks like one could be part of a body.
   */
  #reader: HeadReader | undefined;
  #isQueued = false;

  /** The HTTP server must already have the socket. */
  constructor(socket: Socket, queue: WarmQueue) {
    this.#socket = socket;
    this.#reader = new HeadReader(socket);
    // Once a socket has another `data` listener, Node's parser is fed by its own, which we call.
    const parsers = socket.listeners('data');
    const parse = (chunk: Buffer, begun?: BegunRead): void => {
      this.begun = begun;
      for (const parser of parsers) parser.call(socket, chunk);
      this.begun = undefined;
    };
    // What follows a queued request must not overtake it.
    const catchUp = (): void => {
      if (this.#isQueued) queue.flush();
    };
    const end = (): void => {
      this.#isQueued = false;
      this.active--;
    };
    socket.prependListener('end', catchUp);
    socket.removeAllListeners('data').on('data', (chunk: Buffer) => {
      catchUp();
      const head = this.#reader?.read(chunk);
      if (!head) this.#reader = undefined;
      if (!head || !this.#isBetweenRequests) return parse(chunk);
      this.#isQueued = true;
      this.active++;
      const handOver = (begun: BegunRead | undefined): void => {
        end();
        parse(chunk, begun);
      };
      queue.add({ head, end, handOver });
    });
  }

  /** The client has sent its request and taken all that we have written, so it is not idle. */
  get isWaitingForUs(): boolean {
    return this.active > 0 && this.request?.complete === true && this.#socket.writableLength === 0;
  }

  /**
   * Responses must keep their order. And the first request is always Node's, whose `headersTimeout`
   * would otherwise end a connection on which it had seen none. Node also pauses at a request that
   * comes before `drain`, and throws if it is then given a chunk, so such a request cannot wait.
   */
  get #isBetweenRequests(): boolean {
    const { writable, writableNeedDrain } = this.#socket;
    return this.active === 0 && this.request !== undefined && writable && !writableNeedDrain;
  }
}
