// One client's connection. It offers each request to the warm path before Node's parser sees it.
import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { HeadReader, type RequestHead } from './request-head.ts';
import type { BegunRead } from './warm-path.ts';

/** Returns whether it has answered. If it has not, the request goes on to Node's parser. */
export type Shortcut = (head: RequestHead, connection: Connection) => boolean;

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

  /** The HTTP server must already have the socket. */
  constructor(socket: Socket, shortcut: Shortcut) {
    this.#socket = socket;
    this.#reader = new HeadReader(socket);
    // Once a socket has another `data` listener, Node's parser is fed by its own, which we call.
    const parsers = socket.listeners('data');
    socket.removeAllListeners('data').on('data', (chunk: Buffer) => {
      const head = this.#reader?.read(chunk);
      if (!head) this.#reader = undefined;
      else if (this.#isBetweenRequests && shortcut(head, this)) return;
      for (const parse of parsers) parse.call(socket, chunk);
      this.begun = undefined;
    });
  }

  /** The client has sent its request and taken all that we have written, so it is not idle. */
  get isWaitingForUs(): boolean {
    return this.active > 0 && this.request?.complete === true && this.#socket.writableLength === 0;
  }

  /**
   * Responses must keep their order. And the first request is always Node's, whose `headersTimeout`
   * would otherwise end a connection on which it had seen none.
   */
  get #isBetweenRequests(): boolean {
    return this.active === 0 && this.request !== undefined && this.#socket.writable;
  }
}
