// npm run simulate -- [--runs N] [--seed N] [--only REGEXP] [--without REGEXP] [--no-shrink]
// The simulation needs Vitest's module mocks, so this runs its test file.
import { spawnSync } from 'node:child_process';
import { parseArgs } from 'node:util';

const { values } = parseArgs({
  options: {
    runs: { type: 'string', default: '1000' },
    seed: { type: 'string', default: '1' },
    only: { type: 'string' },
    without: { type: 'string' },
    'no-shrink': { type: 'boolean' },
  },
});
if (!/^[1-9]\d*$/.test(values.runs) || !/^\d+$/.test(values.seed)) {
  console.error('--runs and --seed take whole numbers, and --runs at least 1');
  process.exit(2);
}

const flags = {
  runs: Number(values.runs),
  seed: Number(values.seed),
  only: values.only,
  without: values.without,
  shrink: !values['no-shrink'],
};
// These save CPU time: sequences make much short-lived garbage, and use one file at a time.
const nodeFlags = ['--max-semi-space-size=64', '--single-threaded-gc'];
const env = { ...process.env, UV_THREADPOOL_SIZE: '1', SIMULATION: JSON.stringify(flags) };
const { status } = spawnSync(
  process.execPath,
  [
    'node_modules/vitest/vitest.mjs',
    'run',
    'test/simulation/simulation.test.ts',
    ...nodeFlags.map((flag) => `--execArgv=${flag}`),
  ],
  { stdio: 'inherit', env },
);
process.exit(status ?? 1);
