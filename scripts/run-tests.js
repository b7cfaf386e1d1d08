// Runs Vitest with the given arguments. A run of every file first installs the programs that the
// tests need. A run of some files installs nothing: a test that lacks a program fails and names it.
import { spawnSync } from 'node:child_process';
import { parseCLI } from 'vitest/node';

function runNode(...args) {
  const { status } = spawnSync(process.execPath, args, { stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

const args = process.argv.slice(2);
const { filter, options } = parseCLI(['vitest', 'run', ...args]);
const onlyUnitTests = String(options.project) === 'unit';

if (filter.length === 0 && !onlyUnitTests) runNode('scripts/ensure-test-tools.js');
runNode('node_modules/vitest/vitest.mjs', 'run', ...args);
