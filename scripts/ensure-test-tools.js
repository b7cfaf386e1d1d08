// The tests drive real programs. Installs the missing ones from Debian, or says how to.
import { execFileSync, spawnSync } from 'node:child_process';

const onPath = (command) => ['sh', '-c', `PATH=$PATH:/usr/sbin command -v ${command}`];

/** Debian package -> a command that succeeds when it is not needed. */
const probes = {
  'redis-server': onPath('redis-server'),
  'python3-pip': ['python3', '-m', 'pip', '--version'],
  'python3-venv': ['/usr/bin/python3', '-c', 'import ensurepip'],
  'python3-poetry': onPath('poetry'),
  'python3-pdm': onPath('pdm'),
  pipenv: onPath('pipenv'),
  twine: onPath('twine'),
  'nginx-light': onPath('nginx'),
  'tinyproxy-bin': onPath('tinyproxy'),
  chromium: onPath('chromium'),
  'kubernetes-client': onPath('kubectl'),
  prometheus: onPath('promtool'),
  openssl: onPath('openssl'),
  curl: onPath('curl'),
  git: onPath('git'),
  ...Object.fromEntries(process.argv.slice(2).map((name) => [name, onPath(name)])),
};

const works = ([command, ...args]) => spawnSync(command, args, { stdio: 'ignore' }).status === 0;
const missing = Object.keys(probes).filter((name) => !works(probes[name]));

if (missing.length > 0) {
  if (process.getuid?.() !== 0 || !works(['apt-get', '--version'])) {
    console.error(`The tests need programs that are not on PATH. On Debian or Ubuntu, run:

  sudo apt-get install ${missing.join(' ')}

Elsewhere, install the same programs with your package manager.`);
    process.exit(1);
  }
  const options = { stdio: 'inherit', env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' } };
  execFileSync('apt-get', ['update', '-qq'], options);
  execFileSync('apt-get', ['install', '-qq', '--no-install-recommends', ...missing], options);
}
