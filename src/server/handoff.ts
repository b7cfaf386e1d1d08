// Spreads connections over the workers. Node's cluster does that too, but it forgets a connection
// whose worker dies before taking it, and keeps it open. Here the primary holds each connection
// until a worker confirms it, and otherwise offers it to another.
import type { Worker } from 'node:cluster';
import { createServer, type Socket } from 'node:net';
import type { Address } from '../config/schema.ts';
import { bind } from '../http/bind.ts';
import { SECOND } from '../lib/units.ts';

/** A worker that has run out of file descriptors never sees an offer, so it is asked again. */
const ASK_AGAIN_AFTER = SECOND;

type Message =
  | { kind: 'accepting' | 'closed' }
  | { kind: 'offer'; id: number }
  | { kind: 'reply'; id: number; taken: boolean };

interface Offer {
  readonly id: number;
  readonly socket: Socket;
  readonly reminder: NodeJS.Timeout;
}

/** Runs in the primary. A worker has one offer at a time, so a busy one gets fewer connections. */
export class Dispatcher {
  readonly #server = createServer({ pauseOnConnect: true, noDelay: true }, (socket) => {
    socket.on('error', () => undefined);
    this.#waiting.push(socket);
    this.#dispatch();
  });
  readonly #waiting: Socket[] = [];
  /** In the order of their next turn. */
  readonly #accepting = new Set<Worker>();
  readonly #offers = new Map<Worker, Offer>();
  #offered = 0;
  #closing = false;

  /** Returns the port. */
  async listen(address: Address): Promise<number> {
    const port = await bind(this.#server, address);
    // A failed accept loses one connection, and the server goes on listening.
    this.#server.on('error', () => undefined);
    return port;
  }

  add(worker: Worker, onAccepting: () => void): void {
    worker.on('message', (message: Message) => {
      if (message.kind === 'accepting') {
        this.#accepting.add(worker);
        onAccepting();
      } else if (message.kind === 'closed') this.#accepting.delete(worker);
      else if (message.kind === 'reply' && message.id === this.#offers.get(worker)?.id) {
        this.#settle(worker, message.taken);
      }
      this.#dispatch();
    });
    // `exit` can come before the worker's last reply is read, and `disconnect` never comes while a
    // socket is on its way. `close` follows both the exit and the last message.
    worker.process.once('close', () => {
      this.#accepting.delete(worker);
      this.#settle(worker, false);
      this.#dispatch();
    });
  }

  /** Stops listening as soon as no worker is accepting. */
  closeWithWorkers(): void {
    this.#closing = true;
    this.#dispatch();
  }

  /** Closes the connections that wait, if there is no worker to take them. */
  dropUnserved(): void {
    if (this.#accepting.size > 0) return;
    for (const socket of this.#waiting.splice(0)) socket.destroy();
  }

  #dispatch(): void {
    if (this.#closing && this.#accepting.size === 0) {
      if (this.#server.listening) this.#server.close();
      this.dropUnserved();
    }
    for (const worker of [...this.#accepting]) {
      const socket = this.#offers.has(worker) ? undefined : this.#waiting.shift();
      if (socket) this.#offer(worker, socket);
    }
  }

  #offer(worker: Worker, socket: Socket): void {
    const message = { kind: 'offer', id: this.#offered++ } satisfies Message;
    // A send fails only if the worker is dead, and then its `close` settles the offer.
    const ignore = (): void => undefined;
    const reminder = setTimeout(() => worker.send(message, ignore), ASK_AGAIN_AFTER).unref();
    this.#offers.set(worker, { id: message.id, socket, reminder });
    this.#accepting.delete(worker);
    this.#accepting.add(worker);
    worker.send(message, socket, { keepOpen: true }, ignore);
  }

  #settle(worker: Worker, taken: boolean): void {
    const offer = this.#offers.get(worker);
    if (!offer) return;
    this.#offers.delete(worker);
    clearTimeout(offer.reminder);
    // This closes only the primary's copy.
    if (taken) offer.socket.destroy();
    else this.#waiting.unshift(offer.socket);
  }
}

/** Runs in a worker. Returns a function that stops taking connections. */
export function takeConnections(serve: (socket: Socket) => void): () => void {
  const send = (message: Message): void => void process.send?.(message, () => undefined);
  let accepting = true;
  process.on('message', (message: Message, handle) => {
    if (message.kind !== 'offer') return;
    const socket = handle as Socket | undefined;
    // The reply goes before the first read, so a connection that is offered again is still whole.
    send({ kind: 'reply', id: message.id, taken: accepting && socket !== undefined });
    if (socket && accepting) serve(socket);
    else socket?.destroy();
  });
  send({ kind: 'accepting' });
  return () => {
    accepting = false;
    send({ kind: 'closed' });
  };
}
