import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import type { Address } from '../config/schema.ts';
import { codeOf, Problem } from '../lib/problem.ts';

/** Starts to listen, and returns the port. */
export async function bind(server: Server, { host, port }: Address): Promise<number> {
  try {
    await once(server.listen({ host, port, backlog: 4096 }), 'listening');
  } catch (error) {
    throw new Problem(
      'invalid',
      `cannot listen on ${host}:${port} (${codeOf(error)}): choose another address with --listen`,
    );
  }
  return (server.address() as AddressInfo).port;
}
