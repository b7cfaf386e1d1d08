// Benchmarks of whole installs, from an origin that is 50 ms away.
import { spawnSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { defaultPython, SYSTEM_PYTHON } from '../support/pip.ts';
import { uvInstall } from '../support/uv-client.ts';
import { loadGraph } from './graph.ts';
import {
  discard,
  pipDownloadGraph,
  startDefaultProduct,
  startGraphOrigin,
  startLastingCache,
} from './install-rig.ts';
import { summarise, timed } from './rig.ts';

/**
 * Each is a client, the set-up to measure, the set-up to compare it with, and the highest
 * acceptable ratio. A row in MB compares the bytes that the origin sent.
 */
const ROWS = [
  ['pip', 'cold', 'warm nginx', 1.25],
  ['pip', 'every page expired', 'warm nginx', 1.1],
  ['pip', 'warm, narrowed', 'warm nginx', 0.65],
  ['pip', 'warm', 'warm nginx'],
  ['pip', 'cold, without prefetch', 'warm nginx'],
  ['pip', 'direct', 'warm nginx'],
  ['pip', 'cold', 'direct', 1.25, 'MB'],
  ['old pip', 'cold', 'warm nginx', 1.25],
  ['uv', 'cold', 'direct', 1.4],
  ['uv', 'cold, without prefetch', 'direct'],
  ['uv', 'warm', 'warm nginx'],
  ['uv', 'cold', 'direct', 1.25, 'MB'],
];

/** These are long, and nearly all round trips, which do not vary. They run in one round only. */
const MEASURED_ONCE = ['pip, direct', 'pip, cold, without prefetch'];

/** A max-age, in seconds, that keeps a warm server warm through any number of rounds. */
const LASTING = 86_400;

/** The pips that are installed for Python 3.11, which the graph was resolved for. */
function pipClients(graph) {
  const script = 'import pip, sys; assert sys.version_info[:2] == (3, 11); print(pip.__version__)';
  const clients = {};
  for (const python of [SYSTEM_PYTHON, defaultPython()]) {
    const version = spawnSync(python, ['-c', script], { encoding: 'utf8' }).stdout?.trim();
    if (!version) continue;
    // An older pip does not read `core-metadata` in JSON, and downloads wheels to resolve.
    const readsMetadata = version.localeCompare('23.2', 'en', { numeric: true }) >= 0;
    clients[readsMetadata ? 'pip' : 'old pip'] = {
      name: `pip ${version}`,
      install: (index: string) => pipDownloadGraph(index, graph, python),
    };
  }
  return clients;
}

/** Each takes a client, and prepares for it. It returns a function that measures one install. */
function setUps(origin, graph) {
  async function measure({ install }, index: string) {
    await origin.reset();
    const ms = await timed(() => install(index));
    const requests = await origin.requests();
    return { ms, MB: requests.reduce((sum, { bytes }) => sum + bytes, 0) / 1e6, requests };
  }

  async function fill(index: string, maxAge: number) {
    await origin.reset({ delay: 0, maxAge });
    await uvInstall(index, graph);
    await origin.requests();
  }

  const cold = (settings) => async (client) => async () => {
    const server = await startDefaultProduct(origin, settings);
    return measure(client, server.index).finally(() => discard(server));
  };

  const warm =
    (start, indexOf = ({ index }) => index) =>
    async (client) => {
      const index = indexOf(await start(origin));
      await fill(index, LASTING);
      return () => measure(client, index);
    };

  // The pages first come with a life of one second, which limits the grace after it to another.
  // The wait then leaves the server as eleven idle minutes would with PyPI's max-age.
  const expired = async (client) => async () => {
    const server = await startDefaultProduct(origin);
    await fill(server.index, 1);
    await sleep(2000);
    const result = await measure(client, server.index).finally(() => discard(server));
    const revalidated = result.requests.filter(({ status }) => status === 304).length;
    if (revalidated < Object.keys(graph.projects).length) {
      throw new Error(`only ${revalidated} pages had expired`);
    }
    return result;
  };

  return {
    direct: warm(() => origin),
    'warm nginx': warm(startLastingCache),
    warm: warm(startDefaultProduct),
    'warm, narrowed': warm(
      startDefaultProduct,
      ({ url }) => `${url}/for/3.11-linux-x86_64/simple/`,
    ),
    cold: cold({}),
    'cold, without prefetch': cold({ prefetch: false }),
    'every page expired': expired,
  };
}

function rowsFor(clients) {
  return ROWS.filter(([client]) => client in clients).map(
    ([client, setUp, reference, atMost, unit = 'ms']) => ({
      name: `${clients[client].name}, ${setUp}${unit === 'MB' ? ': bytes from the source' : ''}`,
      client,
      setUp,
      reference,
      atMost,
      unit,
    }),
  );
}

/** Measures each client and set-up once a round, however many rows use it. */
async function measureAll(rows, clients, prepare, rounds: number) {
  const runs = new Map();
  for (const { client, setUp, reference } of rows) {
    for (const name of [reference, setUp]) {
      const key = `${client}, ${name}`;
      if (runs.has(key)) continue;
      runs.set(key, { measure: await prepare[name](clients[client]), samples: [] });
    }
  }

  for (let round = 0; round < rounds; round++) {
    for (const [key, { measure, samples }] of runs) {
      if (round === 0 || !MEASURED_ONCE.includes(key)) samples.push(await measure());
    }
  }

  return runs;
}

export async function installs({ report, matches, rounds }) {
  const graph = loadGraph();
  const uv = { name: 'uv-like', install: (index: string) => uvInstall(index, graph) };
  const clients = { uv, ...pipClients(graph) };
  if (!clients.pip) console.error('Some rows need pip 23.2 or later for Python 3.11, as python3.');
  const rows = rowsFor(clients).filter(({ name }) => matches(name));
  if (rows.length === 0) return;

  const origin = await startGraphOrigin();
  // This has the origin prepare its pages, and Node compile the uv-like client.
  await uv.install(origin.index);
  const runs = await measureAll(rows, clients, setUps(origin, graph), rounds);
  for (const { name, client, setUp, reference, atMost, unit } of rows) {
    const [ours, theirs] = [setUp, reference].map((one) =>
      summarise(runs.get(`${client}, ${one}`).samples.map((sample) => sample[unit])),
    );
    report({ name, unit, ours, against: [reference, theirs], atMost });
  }
}
