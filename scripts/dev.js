// Usage: npm run dev -- [flags of `wheelgate serve`]
// Rebuilds and restarts the server whenever a source file changes. After a build error, the last
// good build keeps running.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { context } from 'esbuild';
import { bundleOptions } from './bundle-options.js';

// Not dist/: `npm test` empties that, and a running server loads some of its code late.
const OUTDIR = '.build/dev';
/** How long a server may spend finishing its downloads before it is killed, in milliseconds. */
const STOP_TIMEOUT = 3000;

let server;
let runningBuild;
let quitting = false;

const say = (text) => console.error(`[dev] ${text}`);

function startServer() {
  const args = ['--enable-source-maps', `${OUTDIR}/main.js`, 'serve', ...process.argv.slice(2)];
  const child = spawn(process.execPath, args, { stdio: 'inherit' });
  child.on('exit', (code, signal) => {
    server = undefined;
    if (!child.killed && !quitting)
      say(`the server exited (${code ?? signal}); waiting for a change`);
  });
  server = child;
}

async function stopServer() {
  const child = server;
  if (!child) return;
  const timer = setTimeout(() => child.kill('SIGKILL'), STOP_TIMEOUT);
  child.kill('SIGTERM');
  await once(child, 'exit');
  clearTimeout(timer);
}

// esbuild waits for this to finish before it starts another build.
async function restart({ errors, outputFiles }) {
  if (errors.length > 0) {
    say('the build failed; waiting for a change');
    return;
  }
  // esbuild also rebuilds for changes that leave the output the same.
  const build = outputFiles.map(({ hash }) => hash).join();
  if (server && build === runningBuild) {
    say('rebuilt; the server is up to date');
    return;
  }
  runningBuild = build;
  if (server) say('rebuilt; restarting');
  await stopServer();
  if (quitting) return;
  rmSync(OUTDIR, { recursive: true, force: true });
  mkdirSync(OUTDIR, { recursive: true });
  for (const { path, contents } of outputFiles) writeFileSync(path, contents);
  startServer();
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, async () => {
    quitting = true;
    await stopServer();
    process.exit(0);
  });
}

const builder = await context({
  ...bundleOptions,
  outdir: OUTDIR,
  write: false,
  plugins: [{ name: 'restart', setup: (plugin) => plugin.onEnd(restart) }],
});
await builder.watch();
