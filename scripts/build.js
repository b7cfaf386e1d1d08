// Bundles src/ into a clean dist/.
import { chmodSync, rmSync } from 'node:fs';
import { build } from 'esbuild';
import { bundleOptions } from './bundle-options.js';

rmSync('dist', { recursive: true, force: true });
// esbuild has already printed the errors.
await build({ ...bundleOptions, outdir: 'dist' }).catch(() => process.exit(1));
chmodSync('dist/main.js', 0o755);
