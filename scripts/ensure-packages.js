// Installs the locked packages unless this exact lock file is already installed. With --if-absent,
// any installation is accepted: that is for `prepare`, which npm runs right after installing.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';

const marker = 'node_modules/.installed-lock';
const lock = createHash('sha256').update(readFileSync('package-lock.json')).digest('hex');

const installed = process.argv.includes('--if-absent')
  ? existsSync('node_modules/esbuild')
  : existsSync(marker) && readFileSync(marker, 'utf8') === lock;

// After `npm ci` or `npm install` by hand, what is installed is this lock file.
if (installed && /^(?:ci|install)$/.test(process.env.npm_command ?? ''))
  writeFileSync(marker, lock);

if (!installed) {
  console.error('Installing the npm packages...');
  // Native modules arrive prebuilt as optional packages, so no install script is needed.
  execFileSync(
    'npm',
    [
      'ci',
      '--include=dev',
      '--ignore-scripts',
      '--no-audit',
      '--no-fund',
      '--global=false',
      '--prefix=.',
    ],
    {
      stdio: ['ignore', process.stderr, process.stderr],
      shell: process.platform === 'win32',
    },
  );
  writeFileSync(marker, lock);
}
