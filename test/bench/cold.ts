// Benchmarks of pages and files that are not cached yet.
import { setTimeout as sleep } from 'node:timers/promises';
import { folder } from '../support/cleanup.ts';
import { call } from '../support/http.ts';
import { run } from '../support/processes.ts';
import { ROOT } from '../support/wheelgate.ts';
import { benchPage } from './material.ts';
import {
  fileUrl,
  interleaved,
  PIP_HEADERS,
  SERVER_CORE,
  startProduct,
  summarise,
  textOf,
  timed,
  timedDownload,
  wrk,
} from './rig.ts';

let fetched = 0;

/** A name that no proxy has cached. The upstream builds its page now, outside the timing. */
async function freshName(origin, base: string) {
  const name = `${base}-x${fetched++}`;
  await call(`${origin.index}${name}/`, { headers: PIP_HEADERS });
  return name;
}

/** Times a cold page to its last byte, after a pause in which earlier work can end. */
async function coldPage({ index }, origin, base: string, headers = {}) {
  const name = await freshName(origin, base);
  await sleep(400);
  let response: Awaited<ReturnType<typeof call>>;
  const elapsed = await timed(async () => {
    response = await call(`${index}${name}/`, { headers: { ...PIP_HEADERS, ...headers } });
  });
  if (response.status !== 200 || !textOf(response).includes(`${base}_x`)) {
    throw new Error(`a cold ${base} gave ${response.status}`);
  }
  return elapsed;
}

/** Times `work` alone, in a new process on the server's core, after three warm-up runs. */
async function bare(text: string, work: string) {
  const script = `
    import { readFileSync } from 'node:fs'; import { gzipSync } from 'node:zlib'; import { parse } from 'parse5';
    const text = readFileSync(process.argv[1], 'utf8');
    const times = Array.from({ length: 8 }, () => { const started = performance.now(); ${work}; return performance.now() - started; });
    console.log(times.slice(3).sort((a, b) => a - b)[2]);`;
  const [command, ...args] = [
    ...SERVER_CORE,
    process.execPath,
    '--input-type=module',
    '-e',
    script,
    `${folder({ page: text })}/page`,
  ];
  return Number((await run(command, args, { cwd: ROOT })).stdout);
}

export async function coldPages({ origin, report, other, rounds }) {
  const server = other ?? (await startProduct(origin));
  const cases = [
    ['numpy', 'JSON', {}, 'gzipSync(JSON.stringify(JSON.parse(text)))'],
    ['cryptography', 'HTML', { accept: 'text/html' }, 'parse(text); gzipSync(text)'],
  ];
  for (const [name, format, headers, work] of cases) {
    const measure = async () => {
      const times = [];
      for (let again = 0; again < 5; again++) {
        times.push(await coldPage(server, origin, name, headers));
      }
      return summarise(times).median;
    };
    await measure();
    const [ours, theirs] = await interleaved(rounds, [
      measure,
      () => bare(benchPage(name, format === 'HTML', origin.url), work),
    ]);
    report({
      name: `cold ${name}, ${format}`,
      unit: 'ms',
      ours,
      against: ['bare', theirs],
      atMost: 2,
    });
  }
}

/** Uses curl because eight Node clients on one core would be slower than the server. */
async function curl(url: string) {
  const { stdout, code } = await run('curl', [
    '-fsS',
    '-o',
    '/dev/null',
    '-w',
    '%{time_starttransfer} %{time_total} %{size_download}',
    url,
  ]);
  const [first, last, size] = stdout.split(' ').map(Number);
  if (code !== 0 || size < 200e6) throw new Error(`${url} gave ${size} bytes`);
  return { first: first * 1000, last: last * 1000 };
}

export async function coldWheel({ origin, report, rounds }) {
  await origin.set('rate=100000000');
  const direct = await fileUrl(origin, 'giant');
  const results = { ours: [], direct: [] };
  for (let round = 0; round < rounds; round++) {
    const server = await startProduct(origin);
    await timedDownload(await fileUrl(server, 'small'), 1e5);
    const url = await fileUrl(server, 'giant');
    const clients = await Promise.all(Array.from({ length: 8 }, () => curl(url)));
    results.ours.push({
      first: Math.max(...clients.map(({ first }) => first)),
      last: Math.max(...clients.map(({ last }) => last)),
    });
    await server.kill();
    results.direct.push(await curl(direct));
  }
  const [ours, theirs] = [results.ours, results.direct].map(
    (all) => (key) => summarise(all.map((one) => one[key])),
  );
  report({
    name: 'cold 200 MB wheel to 8 clients, last byte',
    unit: 'ms',
    ours: ours('last'),
    against: ['one direct', theirs('last')],
    atMost: 1.15,
  });
  report({
    name: 'cold 200 MB wheel to 8 clients, first byte',
    unit: 'ms',
    ours: ours('first'),
    against: ['one direct', theirs('first')],
    below: Math.round(theirs('first').median + 50),
  });
}

export async function latency({ origin, report, other, rounds, seconds }) {
  const server = other ?? (await startProduct(origin));
  const six = (duration) =>
    wrk(`${server.index}six/`, PIP_HEADERS, { seconds: duration, connections: 4 });
  for (let again = 0; again < 5; again++) await coldPage(server, origin, 'numpy');
  await six(1);
  const [ours] = await interleaved(rounds, [
    async () => {
      const arriving = [];
      const names = [];
      while (names.length < 5 * seconds + 5) names.push(await freshName(origin, 'numpy'));
      const timer = setInterval(
        () => arriving.push(call(`${server.index}${names.pop()}/`, { headers: PIP_HEADERS })),
        200,
      );
      const { p99 } = await six(seconds).finally(() => clearInterval(timer));
      if ((await Promise.all(arriving)).some(({ status }) => status !== 200)) {
        throw new Error('a cold page failed');
      }
      return p99;
    },
  ]);
  report({
    name: 'p99 of warm six, while 5 cold numpy pages arrive a second',
    unit: 'ms',
    ours,
    below: 25,
  });
}

export async function pageScaling({ origin, report, rounds }) {
  const server = await startProduct(origin);
  const measurements = ['files20000', 'files2000'].map(
    (name) => () => coldPage(server, origin, name),
  );
  for (const measure of [...measurements, ...measurements]) await measure();
  const [ours, smaller] = await interleaved(rounds, measurements);
  report({
    name: 'cold page of 20,000 files',
    unit: 'ms',
    ours,
    against: ['2,000 files', smaller],
    atMost: 12,
  });
}

export async function rootList({ origin, report, rounds }) {
  await call(origin.index, { headers: PIP_HEADERS });
  const [ours] = await interleaved(Math.min(rounds, 3), [
    async () => {
      const server = await startProduct(origin);
      const six = () => timed(() => call(`${server.index}six/`, { headers: PIP_HEADERS }));
      await six();
      let building = true;
      const root = async () =>
        (await call(server.index, { headers: PIP_HEADERS })).status === 200 || root();
      const built = root().finally(() => {
        building = false;
      });
      let longest = 0;
      while (building) longest = Math.max(longest, await sleep(5).then(six));
      await built.then(server.kill);
      return longest;
    },
  ]);
  report({
    name: 'longest wait for warm six, while a root list of 800,000 names is built',
    unit: 'ms',
    ours,
    below: 100,
  });
}
