// What inspection costs: each figure is beside the same server without it.
import { setTimeout as sleep } from 'node:timers/promises';
import { cleanUp } from '../support/cleanup.ts';
import { call } from '../support/http.ts';
import { windowsLibrary } from '../support/incidents.ts';
import { noise, sha256, wheel, zip } from '../support/packages.ts';
import { startUpstream } from '../support/upstream.ts';
import { startWheelgate } from '../support/wheelgate.ts';
import { alternating, burst, ratioOf } from './pairs.ts';
import { interleaved, PIP_HEADERS, SERVER_CORE, summarise, timedDownload, wrk } from './rig.ts';

const MODULES = 200;
const PAIRS_A_ROUND = 20;
/** As in the benchmark of a cold wheel. */
const BYTES_PER_SECOND = 100e6;

const young = (file) => ({ ...file, entry: { 'upload-time': new Date().toISOString() } });
const urlOf = ({ url }, { project, filename }) => `${url}/files/${project}/${filename}`;

function start(upstream, inspect) {
  const settings = { sources: [{ name: 'origin', url: upstream.url }], log: { requests: false } };
  return startWheelgate({ ...settings, policy: { inspect } }, { wrapper: SERVER_CORE });
}

/** About 1 MB of compressed Python. One module in ten differs from one version to the next. */
function pythonWheel(name: string, version: string) {
  const moduleOf = (at: number) =>
    noise(3600, `${at} ${at % 10 === 0 ? version : ''}`)
      .toString('hex')
      .replace(
        /(.{12})(.{36})/g,
        'def f_$1(path, limit=3):\n    """$2"""\n    return os.path.join(path, str(limit))\n\n',
      );
  const modules = Array.from({ length: MODULES }, (_, at) => [
    `${name}/m${at}.py`,
    `import os\n\n${moduleOf(at)}`,
  ]);
  const { metadata, ...plain } = wheel(name, version);
  const members = { [`${name}-${version}.dist-info/METADATA`]: metadata };
  const bytes = zip({ ...Object.fromEntries(modules), ...members }, 6);
  return { ...plain, bytes, sha256: sha256(bytes) };
}

async function typicalWheel({ report, rounds }) {
  const old = pythonWheel('typical', '1.0');
  const files = Array.from({ length: rounds + 2 }, (_, at) =>
    young(pythonWheel('typical', `2.${at}`)),
  );
  const upstream = await startUpstream([old, ...files]);
  const servers = [await start(upstream, {}), await start(upstream, undefined)];
  const cold = (server, file) => timedDownload(urlOf(server, file), file.bytes.length);
  for (const server of servers) {
    for (const file of [old, ...files.slice(rounds)]) await cold(server, file);
  }
  const [ours, without] = await interleaved(
    rounds,
    servers.map((server) => async (round) => (await cold(server, files[round])).last),
  );
  const name = `cold ${(old.bytes.length / 1e6).toFixed(1)} MB wheel, inspected`;
  report({ name, unit: 'ms', ours, against: ['without', without], below: 200 });
}

async function sendPaced(response, whole, range) {
  const started = performance.now();
  const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(range ?? '') ?? [];
  const bytes = first ? whole.subarray(Number(first), last ? Number(last) + 1 : undefined) : whole;
  const span = `bytes ${first}-${Number(first) + bytes.length - 1}/${whole.length}`;
  const headers = { 'content-length': bytes.length, ...(first && { 'content-range': span }) };
  response.writeHead(first ? 206 : 200, headers);
  for (let sent = 0; sent < bytes.length && !response.destroyed; sent += 2 ** 18) {
    await new Promise((resolve) => response.write(bytes.subarray(sent, sent + 2 ** 18), resolve));
    const ahead = (sent / BYTES_PER_SECOND) * 1000 - (performance.now() - started);
    if (ahead > 1) await sleep(ahead);
  }
  response.end();
}

/** What is added to 200 MB of data: the head of a library in front of it, and a module. */
const GIANTS = {
  data: undefined,
  native: { head: windowsLibrary(), code: 'import os\n' },
  acting: { head: windowsLibrary(), code: 'import subprocess\nsubprocess.run(["true"])\n' },
};

function giant(version: string, kind: string) {
  if (!GIANTS[kind]) return wheel('giant', version, { size: 200e6 });
  const { head, code } = GIANTS[kind];
  const { metadata, ...plain } = wheel('giant', version, { tag: 'py3-none-win_amd64' });
  const bytes = zip({
    'giant/__init__.py': `${code}__version__ = "${version}"\n`,
    'giant/giant.dll': Buffer.concat([head, noise(200e6, version)]),
    [`giant-${version}.dist-info/METADATA`]: metadata,
  });
  return { ...plain, bytes, sha256: sha256(bytes) };
}

/** Each download is its server's first request, unless the case has an `uptime` or is `cached`. */
const GIANT_CASES = {
  cached: { title: 'cached', isCached: true },
  first: { title: 'cold too, by Range', ranges: true },
  later: { title: 'cold too, by Range, 5 s after the start', ranges: true, uptime: 5000 },
  data: { title: 'cold too, no Range' },
  native: { title: 'cold too, no Range, native code', kind: 'native' },
  acting: { title: 'cold too, no Range, native code and a process on import', kind: 'acting' },
};

async function giantWheel(
  { report, rounds },
  { title, kind = 'data', ranges, isCached, uptime = 0 },
) {
  const [old, file] = ['1.0', '2.0'].map((version) => giant(version, kind));
  const upstream = await startUpstream([old, young(file)]);
  upstream.intercept = (request, response) => {
    const wanted = [old, file].find(({ filename }) => request.url.endsWith(filename));
    return wanted && sendPaced(response, wanted.bytes, ranges ? request.headers.range : '');
  };
  const measure = (inspect) => async () => {
    const server = await start(upstream, inspect);
    await sleep(uptime);
    if (isCached) await timedDownload(urlOf(server, old), 200e6);
    const { last } = await timedDownload(urlOf(server, file), 200e6);
    await server.kill();
    return last;
  };
  const [ours, without] = await interleaved(rounds, [{}, undefined].map(measure));
  const name = `cold 200 MB wheel, inspected, predecessor ${title}`;
  report({ name, unit: 'ms', ours, against: ['without', without], atMost: 1.2 });
}

/** Each round has new servers, since two processes of one build differ in speed too. */
async function warmRequests({ report, rounds }, name: string) {
  const file = young(wheel('small', '2.0', { size: 100_000 }));
  const upstream = await startUpstream([wheel('small', '1.0', { size: 100_000 }), file]);
  const target = (server) => (name === 'page' ? `${server.index}small/` : urlOf(server, file));
  const pairs = [];
  for (let round = 0; round < rounds; round++) {
    const servers = [await start(upstream, {}), await start(upstream, undefined)];
    for (const server of servers) {
      await call(urlOf(server, file));
      await wrk(target(server), PIP_HEADERS, { seconds: 1 });
    }
    const bursts = servers.map((server) => () => burst(target(server), PIP_HEADERS));
    pairs.push(...(await alternating(PAIRS_A_ROUND, bursts)));
    for (const server of servers) await server.kill();
  }
  const [ours, without] = [0, 1].map((side) => summarise(pairs.map((pair) => pair[side])));
  const figures = { ours, against: ['without', without], paired: ratioOf(pairs) };
  report({ name: `warm ${name}, inspection on`, unit: 'req/s', ...figures, atLeast: 0.95 });
}

/** `--match` takes a part of a row's key, such as `giant`, `giant native` or `warm page`. */
export async function inspection(context) {
  const rows = [
    ['typical', typicalWheel],
    ...Object.entries(GIANT_CASES).map(([key, settings]) => [`giant ${key}`, giantWheel, settings]),
    ...['page', 'young wheel'].map((name) => [`warm ${name}`, warmRequests, name]),
  ];
  for (const [key, measure, settings] of rows) {
    if (!context.matches(key)) continue;
    await measure(context, settings);
    await cleanUp();
  }
}
