// Carries the servers' requests to the sources and the centre, applies outages, and keeps a log.
import { request } from 'undici';
import { networkProblemOf } from '../../../src/lib/outbound/network-problem.ts';
import type { ServerName } from '../universe.ts';
import { type Call, dispatcherOf, networkError, type Reply } from './http.ts';
import { FAULTS, type Fault, type Outage, type Part, partOf } from './outages.ts';

/** A source's default `timeout`. */
const TIMEOUT = 20_000;

export interface Exchange {
  readonly from: ServerName;
  readonly host: string;
  readonly path: string;
  readonly call: Call;
  readonly part: Part;
  readonly fault: Fault | undefined;
  readonly startedAt: number;
  /** Infinity while it is under way. */
  endedAt: number;
  /** Absent if no reply came. */
  reply?: Reply;
}

export class Network {
  readonly log: Exchange[] = [];
  readonly hosts = new Map<string, (call: Call) => Reply | Promise<Reply>>();
  readonly #outages = new Map<string, Outage>();
  readonly #hanging = new Map<Exchange, () => void>();

  /** Stands in for the outbound layer. */
  outboundFor(from: ServerName) {
    let closed = false;
    const calls = new WeakSet<Call>();
    const dispatcher = dispatcherOf((host, call) => {
      calls.add(call);
      return closed
        ? Promise.reject(networkError('UND_ERR_DESTROYED'))
        : this.#send(from, host, call);
    });
    const close = async () => {
      closed = true;
      this.#breakHanging(({ call }) => calls.has(call));
    };
    const send = (url: URL, options) =>
      request(url, { ...options, dispatcher }).catch((error) => {
        throw networkProblemOf(error);
      });
    return { request: send, close };
  }

  fail(host: string, outage: Outage): void {
    this.recover(host);
    this.#outages.set(host, outage);
  }

  isFailing(host: string): boolean {
    return this.#outages.has(host);
  }

  recover(host: string): void {
    this.#outages.delete(host);
    this.#breakHanging((exchange) => exchange.host === host);
  }

  async #send(from: ServerName, host: string, call: Call): Promise<Reply> {
    const { path } = call;
    const part = partOf(path);
    const outage = this.#outages.get(host);
    const fault = outage && [part, 'everything'].includes(outage.part) ? outage.fault : undefined;
    const times = { startedAt: Date.now(), endedAt: Infinity };
    const exchange: Exchange = { from, host, path, call, part, fault, ...times };
    this.log.push(exchange);
    const healthy = async () => {
      const answer = this.hosts.get(host);
      if (!answer) throw networkError('ECONNREFUSED');
      return answer(call);
    };
    try {
      const hang = () => this.#hang(exchange);
      exchange.reply = await (fault ? FAULTS[fault]({ healthy, hang }) : healthy());
      return exchange.reply;
    } finally {
      exchange.endedAt = Date.now();
    }
  }

  #hang(exchange: Exchange): Promise<never> {
    return new Promise((_, reject) => {
      const end = () => {
        this.#hanging.delete(exchange);
        reject(networkError('UND_ERR_HEADERS_TIMEOUT'));
      };
      this.#hanging.set(exchange, end);
      setTimeout(end, TIMEOUT);
    });
  }

  #breakHanging(matches: (exchange: Exchange) => boolean): void {
    for (const [exchange, end] of this.#hanging) if (matches(exchange)) end();
  }
}
