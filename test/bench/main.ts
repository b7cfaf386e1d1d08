// npm run bench -- [--only warm,latency] [--match REGEXP] [--rounds N] [--seconds N]
// To measure another proxy: point it at http://127.0.0.1:PORT/simple/, pin it to core 0, and add
// --origin-port PORT --other ITS_INDEX_URL.
import { execFileSync } from 'node:child_process';
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { cleanUp } from '../support/cleanup.ts';
import { hasCorpus } from '../support/corpus.ts';
import { coldPages, coldWheel, latency, pageScaling, rootList } from './cold.ts';
import { inspection } from './inspection.ts';
import { installs } from './installs.ts';
import { startOrigin } from './rig.ts';
import { rootMemory } from './root-memory.ts';
import {
  blockList,
  hugeDownload,
  hugeUpload,
  manyProjects,
  sidecar,
  stateScaling,
} from './scale.ts';
import { pipDownload, variants, warm } from './warm.ts';

const ANY_PROXY = { warm, coldPages, pipDownload, latency };
const GROUPS = {
  ...ANY_PROXY,
  installs,
  variants,
  coldWheel,
  inspection,
  pageScaling,
  stateScaling,
  blockList,
  manyProjects,
  rootList,
  rootMemory,
  sidecar,
  hugeDownload,
  hugeUpload,
};

const text = { type: 'string' };
const { values } = parseArgs({
  options: {
    only: text,
    match: text,
    other: text,
    'origin-port': text,
    rounds: { ...text, default: '5' },
    seconds: { ...text, default: '2' },
  },
});
const available = values.other ? ANY_PROXY : GROUPS;
const chosen = values.only?.split(',') ?? Object.keys(available);
if (chosen.some((name) => !available[name]) || (values.other && !values['origin-port'])) {
  console.error(`--only takes ${Object.keys(available).join(', ')}; --other needs --origin-port`);
  process.exit(2);
}
const originPort = values['origin-port'] && Number(values['origin-port']);

function report({ name, unit, ours, against, paired, atLeast, atMost, below }) {
  const figure = ({ median, spread }) =>
    `${median.toLocaleString('en', { maximumFractionDigits: median < 100 ? 1 : 0 })} ${unit}${spread ? ` ±${Math.round(spread * 100)}%` : ''}`;
  const ratio = paired?.median ?? (against && ours.median / against[1].median);
  const interval = paired ? ` (${paired.low.toFixed(2)} to ${paired.high.toFixed(2)})` : '';
  const [target, met] = [
    atLeast && [`≥ ${atLeast}×`, ratio >= atLeast],
    atMost && [`≤ ${atMost}×`, ratio <= atMost],
    below && [`< ${below} ${unit}`, ours.median < below],
    ['', true],
  ].find(Boolean);
  const cells = [
    name,
    figure(ours),
    against ? `${against[0]}: ${figure(against[1])}` : '',
    (ratio?.toFixed(2) ?? '') + interval,
    met ? target : `${target} **not met**`,
  ];
  console.log(`| ${cells.join(' | ')} |`);
}

/** Child processes inherit these cores, unless they are started with SERVER_CORE. */
const runOn = (cores: string) => execFileSync('taskset', ['-acp', cores, String(process.pid)]);

process.once('SIGINT', () => cleanUp().then(() => process.exit(130)));
console.log(
  `${cpus()[0].model}, Node ${process.version}, ${hasCorpus ? "PyPI's own" : 'generated'} pages, medians of ${values.rounds} rounds\n`,
);
console.log(
  `| Workload | ${values.other ?? 'wheelgate'} | Beside | Ratio | Target |\n|---|---|---|---|---|`,
);
for (const name of chosen) {
  // An install has an origin of its own, which shares two cores with the client and the server.
  const isInstall = name === 'installs';
  runOn(isInstall ? '0,1' : '1');
  try {
    await available[name]({
      origin: isInstall ? undefined : await startOrigin(originPort),
      report,
      other: values.other && { index: values.other.replace(/\/*$/, '/'), foreign: true },
      matches: (workload) => new RegExp(values.match ?? '').test(workload),
      rounds: Number(values.rounds),
      seconds: Number(values.seconds),
    });
  } finally {
    await cleanUp();
  }
}
