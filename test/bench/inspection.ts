// What inspection costs: each figure is beside the same server without it.
import { setTimeout as sleep } from 'node:timers/promises';
import { call } from '../support/http.ts';
import { noise, sha256, wheel, zip } from '../support/packages.ts';
import { startUpstream } from '../support/upstream.ts';
import { startWheelgate } from '../support/wheelgate.ts';
import { interleaved, PIP_HEADERS, SERVER_CORE, timedDownload, wrk } from './rig.ts';

const MODULES = 200;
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
  for (let sent = 0; sent < bytes.length; sent += 2 ** 18) {
    await new Promise((resolve) => response.write(bytes.subarray(sent, sent + 2 ** 18), resolve));
    const ahead = (sent / BYTES_PER_SECOND) * 1000 - (performance.now() - started);
    if (ahead > 1) await sleep(ahead);
  }
  response.end();
}

async function giantWheel({ report, rounds }) {
  const [old, file] = ['1.0', '2.0'].map((version) => wheel('giant', version, { size: 200e6 }));
  const upstream = await startUpstream([old, young(file)]);
  let honoursRange = false;
  upstream.intercept = (request, response) => {
    const wanted = [old, file].find(({ filename }) => request.url.endsWith(filename));
    return wanted && sendPaced(response, wanted.bytes, honoursRange ? request.headers.range : '');
  };
  const measure = (inspect, hasPredecessor, uptime) => async () => {
    const server = await start(upstream, inspect);
    await sleep(uptime);
    if (hasPredecessor) await timedDownload(urlOf(server, old), 200e6);
    const { last } = await timedDownload(urlOf(server, file), 200e6);
    await server.kill();
    return last;
  };
  const cases = [
    { predecessor: 'cached', hasPredecessor: true, ranges: false },
    { predecessor: 'cold too', hasPredecessor: false, ranges: false },
    { predecessor: 'cold too, by Range', hasPredecessor: false, ranges: true },
    // The rows above include the start of the inspection's thread.
    { predecessor: 'cold too, by Range, 5 s after the start', ranges: true, uptime: 5000 },
  ];
  for (const { predecessor, hasPredecessor, ranges, uptime = 0 } of cases) {
    honoursRange = ranges;
    const measurements = [{}, undefined].map((inspect) => measure(inspect, hasPredecessor, uptime));
    const [ours, without] = await interleaved(rounds, measurements);
    const name = `cold 200 MB wheel, inspected, predecessor ${predecessor}`;
    report({ name, unit: 'ms', ours, against: ['without', without], atMost: 1.2 });
  }
}

async function warmRequests({ report, rounds, seconds }) {
  const file = young(wheel('small', '2.0', { size: 100_000 }));
  const upstream = await startUpstream([wheel('small', '1.0', { size: 100_000 }), file]);
  const servers = [await start(upstream, {}), await start(upstream, undefined)];
  const workloads = [
    ['page', ({ index }) => `${index}small/`],
    ['young wheel', (server) => urlOf(server, file)],
  ];
  for (const [name, target] of workloads) {
    const measurements = servers.map(
      (server) => async () => (await wrk(target(server), PIP_HEADERS, { seconds })).rate,
    );
    for (const server of servers) await call(target(server), { headers: PIP_HEADERS });
    await interleaved(1, measurements);
    const [ours, without] = await interleaved(rounds, measurements);
    const against = ['without', without];
    report({ name: `warm ${name}, inspection on`, unit: 'req/s', ours, against, atLeast: 0.95 });
  }
}

export async function inspection(context) {
  const parts = { typical: typicalWheel, giant: giantWheel, warm: warmRequests };
  for (const [name, measure] of Object.entries(parts)) {
    if (context.matches(name)) await measure(context);
  }
}
