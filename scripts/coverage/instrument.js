// Adds Istanbul's counters to the TypeScript source, before Vitest or esbuild compiles it. Both
// therefore number the statements alike, and their results can be added up exactly.
import { readdirSync, readFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createInstrumenter } from 'istanbul-lib-instrument';

const SOURCE = fileURLToPath(new URL('../../src', import.meta.url));
const RECORDER = fileURLToPath(new URL('recorder.js', import.meta.url));

const isMeasured = (path) =>
  path.startsWith(SOURCE + sep) && /\.tsx?$/.test(path) && !path.endsWith('.test.ts');

export const measuredFiles = () =>
  readdirSync(SOURCE, { recursive: true })
    .map((name) => join(SOURCE, name))
    .filter(isMeasured);

/** The file's code with counters, and its coverage data with every count at zero. */
export function instrument(path) {
  const instrumenter = createInstrumenter({
    esModules: true,
    parserPlugins: path.endsWith('.tsx') ? ['typescript', 'jsx'] : ['typescript'],
    generatorOpts: { retainLines: true },
  });
  const code = instrumenter.instrumentSync(readFileSync(path, 'utf8'), path);
  return {
    // A shebang is only valid at the very start of a file.
    code: code.replace(/^(#!.*\n)?/, `$1import ${JSON.stringify(RECORDER)};`),
    coverage: instrumenter.lastFileCoverage(),
  };
}

export const vitePlugin = {
  name: 'coverage',
  enforce: 'pre',
  load: (path) => (isMeasured(path) ? instrument(path).code : undefined),
};

export const esbuildPlugin = {
  name: 'coverage',
  setup(build) {
    build.onLoad({ filter: /\.tsx?$/ }, ({ path }) =>
      isMeasured(path) ? { contents: instrument(path).code, loader: 'default' } : undefined,
    );
  },
};
