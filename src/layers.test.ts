// Enforces the table of folders in docs/architecture.md.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, posix, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';

const SRC = dirname(fileURLToPath(import.meta.url));

/** Top first. A folder may import only from those after it. */
const LAYERS = [
  ...readFileSync(join(SRC, '../docs/architecture.md'), 'utf8').matchAll(/^\| `(\w+)\/` +\|/gm),
].map((match) => match[1]);

const sourceFiles = readdirSync(SRC, { recursive: true })
  .map((path) => path.replaceAll(sep, '/'))
  .filter((path) => /\.tsx?$/.test(path) && !path.endsWith('.test.ts'));

/** Static, type-only, side-effect and dynamic imports, and re-exports, as paths below src/. */
function importsIn(path, text) {
  const specifiers = text.matchAll(/\b(?:from|import)\s*\(?\s*['"`](\.[^'"`]*)['"`]/g);
  return [...specifiers].map((match) => posix.join(posix.dirname(path), match[1]));
}

function forbiddenImports(path, text) {
  const layerOf = (file) => LAYERS.indexOf(file.split('/')[0]);
  return importsIn(path, text)
    .filter((target) => target !== '../package.json' && layerOf(target) < layerOf(path))
    .map((target) => `${path} imports ${target}`);
}

it('has exactly the folders that the manual lists', () => {
  const folders = new Set(sourceFiles.map((path) => path.split('/')[0]));
  expect([...folders].sort()).toEqual(LAYERS.toSorted());
});

it('has no import from a higher folder', () => {
  const forbidden = sourceFiles.flatMap((path) =>
    forbiddenImports(path, readFileSync(join(SRC, path), 'utf8')),
  );
  expect(forbidden).toEqual([]);
});

it.each([
  "import { createApp } from '../http/app.ts';",
  "import type { App } from '../http/app.ts';",
  "import {\n  createApp,\n} from '../http/app.ts';",
  "import '../http/app.ts';",
  "export * from '../http/app.ts';",
  "const app = await import('../http/app.ts');",
  "import { createApp } from '../lib/../http/app.ts';",
])('sees the upward import in %j', (text) => {
  expect(forbiddenImports('packaging/name.ts', text)).toEqual([
    'packaging/name.ts imports http/app.ts',
  ]);
});

it('sees an import from the tests', () => {
  expect(forbiddenImports('cli/main.ts', "import '../../test/support/http.ts';")).toHaveLength(1);
});
