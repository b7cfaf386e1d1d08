// Usage: npm run coverage -- [arguments of `npm test`]
// Runs the tests and reports which parts of src/ ran, in the tests' own processes and in the
// servers and commands that they start. A count in the report is a number of processes or threads,
// not of calls. test/package.test.ts makes its own builds, so it adds nothing.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { build } from 'esbuild';
import libCoverage from 'istanbul-lib-coverage';
import libReport from 'istanbul-lib-report';
import reports from 'istanbul-reports';
import { bundleOptions } from '../bundle-options.js';
import { esbuildPlugin, instrument, measuredFiles } from './instrument.js';

const BUILD = '.build/coverage';
const HITS = '.build/hits';
const REPORT = 'coverage';

/** Adds up what recorder.js wrote. A file that no test loaded has zero counts. */
function readCoverage() {
  const files = Object.fromEntries(
    measuredFiles().map((path) => [path, instrument(path).coverage]),
  );
  for (const name of readdirSync(HITS)) {
    const lines = readFileSync(join(HITS, name), 'utf8').split('\n');
    // A write that failed part-way leaves a line that is not one whole record.
    for (const line of lines.filter((text) => /^\["[^"]+"(,"\w+")+\]$/.test(text))) {
      const [path, kind, id, arm] = JSON.parse(line);
      if (kind === 'b') files[path].b[id][arm]++;
      else files[path][kind][id]++;
    }
  }
  return libCoverage.createCoverageMap(files);
}

for (const directory of [BUILD, HITS, REPORT]) rmSync(directory, { recursive: true, force: true });
mkdirSync(HITS, { recursive: true });
// esbuild has already printed the errors.
await build({ ...bundleOptions, outdir: BUILD, plugins: [esbuildPlugin] }).catch(() =>
  process.exit(1),
);

const { status } = spawnSync(process.execPath, ['scripts/run-tests.js', ...process.argv.slice(2)], {
  stdio: 'inherit',
  env: { ...process.env, COVERAGE_BUILD: resolve(BUILD) },
});

const context = libReport.createContext({ dir: REPORT, coverageMap: readCoverage() });
for (const format of ['text-summary', 'html']) reports.create(format).execute(context);
rmSync(HITS, { recursive: true });
console.log(`Each file is shown in ${REPORT}/index.html`);
process.exitCode = status ?? 1;
