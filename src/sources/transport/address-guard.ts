// Protection against server-side request forgery. A source's links and redirects may lead only to
// public addresses, to its own origin, or to the hosts in its `fileHosts`.
import { type LookupAddress, lookup } from 'node:dns';
import type { LookupFunction } from 'node:net';
import ipaddr from 'ipaddr.js';
import { Problem } from '../../lib/problem.ts';

const GLOBAL_UNICAST = ipaddr.IPv6.parseCIDR('2000::/3');
const NAT64 = ipaddr.IPv6.parseCIDR('64:ff9b::/96');

/** Whether an IP address is on the public internet. */
export function isPublicAddress(address: string): boolean {
  if (!ipaddr.isValid(address)) return false;
  const parsed = ipaddr.process(address);
  if (parsed instanceof ipaddr.IPv6) {
    // IPv6-only networks reach every IPv4 host through this prefix.
    if (parsed.match(NAT64)) return isPublicAddress(parsed.toByteArray().slice(12).join('.'));
    if (!parsed.match(GLOBAL_UNICAST)) return false;
  }
  return parsed.range() === 'unicast';
}

/** Whether a `fileHosts` entry (`host`, `host:port` or `*.domain`) admits the URL. */
export function isListedHost(url: URL, hosts: readonly string[]): boolean {
  const port = url.port || (url.protocol === 'https:' ? '443' : '80');
  return hosts.some((entry) => {
    const [, host = '', wanted = port] = /^(.*?)(?::(\d+))?$/.exec(entry.toLowerCase()) ?? [];
    const named = host.startsWith('*.')
      ? url.hostname.endsWith(host.slice(1))
      : url.hostname === host;
    return named && wanted === port;
  });
}

export function notPublic(host: string): Problem {
  return new Problem(
    'bad-upstream',
    `${host} is not a public address: list it in the source's fileHosts to allow it`,
  );
}

/** The URL's host, if it is an IP address. Sockets skip the lookup for these, and so its check. */
export function literalAddress({ hostname }: URL): string | undefined {
  const bare = hostname.replace(/^\[|\]$/g, '');
  return ipaddr.isValid(bare) ? bare : undefined;
}

/** A socket's lookup that fails for private hosts. Checking here leaves no gap for DNS rebinding. */
export const publicLookup: LookupFunction = (hostname, options, callback) => {
  lookup(hostname, { ...options, all: true }, (error, addresses: LookupAddress[]) => {
    const [first] = error ? [] : addresses;
    if (!first) return callback(error, []);
    const allPublic = addresses.every(({ address }) => isPublicAddress(address));
    if (!allPublic) return callback(notPublic(hostname), []);
    return options.all ? callback(null, addresses) : callback(null, first.address, first.family);
  });
};
