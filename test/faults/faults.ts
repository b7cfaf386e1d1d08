// The faults to inject. Each one breaks something, waits, and repairs it.
import { execFileSync } from 'node:child_process';
import { readdirSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../support/processes.ts';

const lasting = (random) => sleep(500 + random.below(2000));

/** Runs `state put-back`, as an operator would, until every replica is in sync with the store. */
export async function heal({ replicas }) {
  await until(
    async () => {
      const states = await Promise.all(
        replicas.map((replica) =>
          replica.admin('GET', 'state').then(
            ({ json }) => json,
            () => ({ failure: true }),
          ),
        ),
      );
      const newest = Math.max(...states.map(({ revision }) => revision ?? 0));
      if (states.some(({ lost }) => lost)) {
        await replicas[states.findIndex(({ revision }) => revision === newest)].admin(
          'POST',
          'state/put-back',
        );
      }
      return states.every(({ lost, failure }) => !lost && !failure);
    },
    'the replicas to follow the store',
    60_000,
  );
}

const onRedis = (inject) => async (world, random) => {
  await until(world.redis.canFailOver, 'a Redis replica', 60_000);
  const outage = { from: Date.now(), to: Infinity };
  world.outages.push(outage);
  await inject(await world.redis.primary(), world, random);
  await until(world.redis.canFailOver, 'a Redis replica', 60_000);
  await heal(world);
  outage.to = Date.now();
};

const onUpstream =
  (answer) =>
  async ({ upstream, files }, random) => {
    upstream.intercept = (request, response) =>
      answer(
        request,
        response,
        files.find(({ filename }) => request.url.endsWith(filename))?.bytes ??
          Buffer.from('{"files": [], "name": "cut here"}'),
      ) ?? true;
    await lasting(random);
    upstream.intercept = undefined;
  };

const onCachedFiles =
  (damage) =>
  async ({ replicas }, random) => {
    const root = join(random.pick(replicas).config.dataDir, 'files');
    for (const name of readdirSync(root, { recursive: true }).filter((path) =>
      /[0-9a-f]{64}$/.test(path),
    )) {
      try {
        damage(join(root, name));
      } catch (error) {
        if (error.code !== 'ENOENT') throw error;
      }
    }
    await lasting(random);
  };

export const FAULTS = {
  async 'kill -9 a replica'({ replicas }, random) {
    const at = random.below(replicas.length);
    replicas[at] = await replicas[at].restart();
  },
  async 'kill -9 a worker'({ replicas }, random) {
    const workers = () =>
      execFileSync('ps', ['-o', 'pid=', '--ppid', String(replicas[0].child.pid)])
        .toString()
        .trim()
        .split(/\s+/);
    process.kill(Number(random.pick(workers())), 'SIGKILL');
    await sleep(1500);
  },
  async 'rolling SIGTERM'(world) {
    world.strict = true;
    for (const [at, replica] of world.replicas.entries()) {
      await replica.stop();
      world.replicas[at] = await replica.restart();
    }
    world.strict = false;
  },
  'Redis stopped': onRedis(async (_, { redis }, random) => {
    for (const node of redis.nodes) await node.kill();
    await sleep(random.below(600));
    for (const node of redis.nodes) await node.start();
  }),
  'Redis frozen': onRedis(async (primary, _, random) => {
    primary.freeze();
    await lasting(random);
    primary.thaw();
  }),
  'Redis flushed': onRedis(async (primary, _, random) => {
    await primary.command('FLUSHALL');
    await lasting(random);
  }),
  'Redis failed over': onRedis(async (primary, { redis }) => {
    await primary.kill();
    await until(async () => (await redis.primary()) !== primary, 'a failover', 60_000);
    await primary.start();
  }),
  'upstream slow': onUpstream(() => sleep(800)),
  'upstream hanging': onUpstream(() => true),
  'upstream resetting': onUpstream((request) => request.socket.resetAndDestroy()),
  'upstream truncating': onUpstream((request, response, bytes) => {
    response
      .writeHead(200, { 'content-length': bytes.length })
      .write(bytes.subarray(0, -9), () => request.socket.end());
  }),
  'upstream corrupting': onUpstream((_, response, bytes) =>
    response.end(Buffer.from(bytes).fill(1, 20, 24)),
  ),
  'upstream 429': onUpstream((_, response) =>
    response.writeHead(429, { 'retry-after': '1' }).end(),
  ),
  'upstream 5xx': onUpstream((_, response) => response.writeHead(502).end()),
  async 'disk full'({ disk, replicas }, random) {
    // Without a tmpfs to fill, a limit on file size makes the same writes fail.
    const limit = (size) =>
      execFileSync('prlimit', ['--pid', String(replicas[2].child.pid), `--fsize=${size}:`]);
    const fill = () => {
      try {
        writeFileSync(join(disk, 'filler'), Buffer.alloc(64 * 2 ** 20), { flag: 'a' });
      } catch (error) {
        if (error.code !== 'ENOSPC') throw error;
      }
    };
    const filling = disk ? setInterval(fill, 200) : void limit(4096);
    await sleep(2500 + random.below(1000));
    clearInterval(filling);
    if (disk) rmSync(join(disk, 'filler'));
    else limit('unlimited');
  },
  'cached files cut short': onCachedFiles((path) => truncateSync(path, statSync(path).size >> 1)),
  'cached files deleted': onCachedFiles(rmSync),
};
