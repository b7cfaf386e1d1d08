// Bundles src/ into a clean dist/. Loading a few files in place of a thousand modules halves the
// start-up time and saves a fifth of an idle process's memory, which every sidecar pays.
import { chmodSync, rmSync } from 'node:fs';
import { build } from 'esbuild';

rmSync('dist', { recursive: true, force: true });
await build({
  entryPoints: {
    main: 'src/cli/main.ts',
    'page-worker': 'src/sources/worker.ts',
    'advisories-worker': 'src/advisories/worker.ts',
  },
  outdir: 'dist',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  minifyWhitespace: true,
  sourcemap: true,
  sourcesContent: false,
  // Native, or large and seldom loaded.
  external: ['lmdb', '@aws-sdk/*', 'hash-wasm'],
  // The CommonJS libraries in the bundle require Node's own modules.
  banner: {
    js: "import { createRequire as requireFor } from 'node:module'; const require = requireFor(import.meta.url);",
  },
  logLevel: 'warning',
}).catch(() => process.exit(1));
chmodSync('dist/main.js', 0o755);
