// Prints how often each signal flags a release, given a folder of honest wheels and sdists. Each is
// compared with the file of the release before that the server would choose.
//
//   npx tsx test/bench/false-alarms.ts FOLDER
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { predecessorsOf } from '../../src/inspection/predecessor.ts';
import { compareArchives } from '../../src/inspection/signals/compare-archives.ts';
import {
  isDistribution,
  isWheel,
  projectsOfFilename,
  versionOfFilename,
} from '../../src/packaging/filename.ts';
import { SIGNALS } from '../../src/policy/file-facts.ts';

const [folder] = process.argv.slice(2);
if (!folder) {
  console.error('usage: false-alarms.ts FOLDER');
  process.exit(2);
}

const archives = readdirSync(folder)
  .filter(isDistribution)
  .map((filename) => {
    const [project] = projectsOfFilename(filename);
    const version = versionOfFilename(filename, project) ?? '';
    const kind = isWheel(filename) ? 'wheel' : 'sdist';
    return { filename, project, version, kind, from: join(folder, filename) };
  })
  .sort((a, b) => a.version.localeCompare(b.version, 'en', { numeric: true }));

const results = [];
const seen = new Map();
for (const file of archives.sort((a, b) => a.project.localeCompare(b.project))) {
  const earlier = seen.get(`${file.project} ${file.kind}`) ?? [];
  seen.set(`${file.project} ${file.kind}`, [...earlier, file]);
  const last = earlier.findLast(({ version }) => version !== file.version);
  const [predecessor] = predecessorsOf(file, [
    earlier.filter((one) => one.version === last?.version),
  ]);
  if (!predecessor) continue;
  const started = process.cpuUsage();
  const { findings } = await compareArchives({ file, predecessor });
  const { user, system } = process.cpuUsage(started);
  const signals = findings.map(({ signal }) => signal);
  results.push({ ...file, signals, milliseconds: (user + system) / 1000 });
  for (const { signal, summary, lines = [] } of findings) {
    console.log(`${file.filename}: ${signal}: ${summary}`);
    for (const { number, text } of lines) console.log(`    ${number}: ${text}`);
  }
}

/** A release is flagged if any of its files is. */
function summarise(rows) {
  const count = (some) => new Set(some.map(({ project, version }) => `${project} ${version}`)).size;
  const rate = (isFlagged) => {
    const flagged = count(rows.filter(({ signals }) => signals.some(isFlagged)));
    return `${flagged} (${((100 * flagged) / Math.max(1, count(rows))).toFixed(1)}%)`;
  };
  const times = rows.map(({ milliseconds }) => Math.round(milliseconds)).sort((a, b) => a - b);
  const signals = SIGNALS.filter((signal) => signal !== 'publisher');
  return {
    projects: new Set(rows.map(({ project }) => project)).size,
    pairs: count(rows),
    ...Object.fromEntries(signals.map((signal) => [signal, rate((one) => one === signal)])),
    any: rate(() => true),
    'CPU ms: median, 95%, most': [0.5, 0.95, 1]
      .map((at) => times[Math.ceil(at * times.length) - 1])
      .join(', '),
  };
}

console.table({
  wheels: summarise(results.filter(({ kind }) => kind === 'wheel')),
  'wheels of 0.5 to 2 MB': summarise(
    results.filter(
      ({ kind, from }) => kind === 'wheel' && Math.abs(Math.log2(statSync(from).size / 1e6)) <= 1,
    ),
  ),
  sdists: summarise(results.filter(({ kind }) => kind === 'sdist')),
  releases: summarise(results),
});
