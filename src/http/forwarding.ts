import type { IncomingMessage } from 'node:http';
import ipaddr from 'ipaddr.js';
import type { RequestHead } from './request-head.ts';

type Range = ReturnType<typeof ipaddr.parseCIDR>;

const MAPPED_IPV4 = '::ffff:';

/** Who the client is and how it reached us. Forwarded headers count only from trusted proxies. */
export class Forwarding {
  readonly #trusted: Range[];
  readonly #publicUrl: string | undefined;

  constructor(trustedProxies: readonly string[], publicUrl: string | undefined) {
    this.#publicUrl = publicUrl;
    this.#trusted = trustedProxies.map((text) => {
      if (text.includes('/')) return ipaddr.parseCIDR(text);
      const address = ipaddr.process(text);
      return [address, address.kind() === 'ipv4' ? 32 : 128];
    });
  }

  /** The nearest hop that is not a trusted proxy. Earlier hops could be forged by the client. */
  addressOf(request: RequestHead): string {
    let address = peerOf(request);
    if (this.#trusted.length === 0) return address;
    const hops = String(request.headers['x-forwarded-for'] ?? '').split(',');
    while (hops.length > 0 && this.#trusts(address)) {
      const hop =
        hops
          .pop()
          ?.trim()
          .replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2') ?? '';
      if (!ipaddr.isValid(hop)) break;
      address = ipaddr.process(hop).toString();
    }
    return address;
  }

  rootUrlOf(request: IncomingMessage): string {
    if (this.#publicUrl) return this.#publicUrl;
    const trusted = this.#trusts(peerOf(request));
    const forwarded = (name: string, form: RegExp): string | undefined =>
      trusted
        ? form.exec(
            String(request.headers[`x-forwarded-${name}`] ?? '')
              .split(',')[0]
              ?.trim() ?? '',
          )?.[0]
        : undefined;
    const scheme =
      forwarded('proto', /^https?$/) ?? ('encrypted' in request.socket ? 'https' : 'http');
    const host = forwarded('host', /^[\w.:[\]-]+$/) ?? request.headers.host;
    const prefix = forwarded('prefix', /^(?:\/[\w.~+-]+)+/) ?? '';
    return `${URL.parse(`${scheme}://${host}`)?.origin ?? `${scheme}://localhost`}${prefix}/`;
  }

  #trusts(text: string): boolean {
    if (this.#trusted.length === 0 || !ipaddr.isValid(text)) return false;
    const address = ipaddr.process(text);
    return this.#trusted.some(
      (range) => range[0].kind() === address.kind() && address.match(range),
    );
  }
}

function peerOf({ socket }: RequestHead): string {
  const address = socket.remoteAddress ?? 'unknown';
  return address.startsWith(MAPPED_IPV4) ? address.slice(MAPPED_IPV4.length) : address;
}
