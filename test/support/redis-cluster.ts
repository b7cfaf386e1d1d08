// A real Redis Cluster on loopback, for as long as a test runs.
import { afterAll, beforeAll, vi } from 'vitest';
import { freePort, until } from './processes.ts';
import { DURABLE, startRedis } from './services.ts';

const SLOTS = 16_384;

/** `args` may be a function of the node's port. With `replicas`, each shard has a Redis replica. */
export async function startRedisCluster(args = DURABLE, { shards = 3, replicas = false } = {}) {
  const start = async () => {
    const bus = await freePort();
    const node = await startRedis((port) => [
      ...['--cluster-enabled', 'yes', '--cluster-port', String(bus)],
      ...['--cluster-node-timeout', replicas ? '1500' : '15000'],
      ...['--repl-diskless-sync-delay', '0', '--repl-ping-replica-period', '1'],
      ...(typeof args === 'function' ? args(port) : args),
    ]);
    return Object.assign(node, { bus, id: await node.command('CLUSTER', 'MYID') });
  };
  const nodes = await Promise.all(Array.from({ length: shards * (replicas ? 2 : 1) }, start));
  const primaries = nodes.slice(0, shards);
  const edge = (at) => Math.floor((at * SLOTS) / shards);
  for (const [at, node] of primaries.entries()) {
    await node.command('CLUSTER', 'SET-CONFIG-EPOCH', at + 1);
    await node.command('CLUSTER', 'ADDSLOTSRANGE', edge(at), edge(at + 1) - 1);
  }
  for (const [at, node] of nodes.entries()) {
    for (const { port, bus } of nodes.slice(0, at)) {
      await node.command('CLUSTER', 'MEET', '127.0.0.1', port, bus);
    }
  }
  const everywhere = (test, what, among = nodes) =>
    until(async () => (await Promise.all(among.map(test))).every(Boolean), what);
  // Without full coverage, a node says that it is ok before it has heard of the others' slots.
  const isUp = (info) =>
    info.includes('cluster_state:ok') && info.includes(`cluster_slots_assigned:${SLOTS}`);
  const untilUp = () =>
    everywhere(async (node) => isUp(await node.command('CLUSTER', 'INFO')), 'the cluster');
  await untilUp();
  if (replicas) {
    for (const [at, { id }] of primaries.entries()) {
      await nodes[shards + at].command('CLUSTER', 'REPLICATE', id);
    }
    await everywhere(
      async (node) => (await node.command('CLUSTER', 'SLOTS')).every((row) => row.length === 4),
      'the Redis replicas',
    );
  }
  const all = (action, among = nodes) => Promise.all(among.map(action));
  return {
    nodes,
    port: nodes[0].port,
    url: nodes[0].url,
    /** The primary that has this key, and the key's slot. */
    async locate(key) {
      const slot = await nodes[0].command('CLUSTER', 'KEYSLOT', key);
      const ranges = await nodes[0].command('CLUSTER', 'SLOTS');
      const [, , [, , id]] = ranges.find(([first, last]) => first <= slot && slot <= last);
      return { slot, node: nodes.find((node) => node.id === id) };
    },
    /** Runs a command without keys on every shard. */
    command: (...words) => all((node) => node.command(...words), primaries),
    kill: () => all((node) => node.kill()),
    freeze: () => all((node) => node.freeze()),
    thaw: () => all((node) => node.thaw()),
    async start() {
      await all((node) => node.start());
      await untilUp();
    },
  };
}

/** One cluster for all the tests of a `describe`, since a node takes 2 s to accept writes. */
export function sharedCluster() {
  const shared = {};
  let cleanUp: () => Promise<void>;
  beforeAll(async () => {
    // Fresh modules have a clean-up list of their own, which the end of a test leaves alone.
    vi.resetModules();
    ({ cleanUp } = await import('./cleanup.ts'));
    Object.assign(shared, await (await import('./redis-cluster.ts')).startRedisCluster());
  });
  afterAll(() => cleanUp());
  return shared;
}
