import fc from 'fast-check';
import { expect, it } from 'vitest';
import { PathAliases } from './path-aliases.ts';

const WHEEL = 'demo-1.0-py3-none-any.whl';
const HASHED = `packages/aa/bb/${'c'.repeat(60)}/${WHEEL}`;

it("keeps every alias's links in its view, whatever other aliases there are", () => {
  const alias = fc.record({
    path: fc
      .array(fc.constantFrom('a', 'prod', 'simple', '+simple', 'pypi'), { maxLength: 2 })
      .chain((rest) => fc.constantFrom('a', 'b').map((first) => `/${[first, ...rest].join('/')}/`)),
    view: fc.constantFrom(undefined, 'one', 'two'),
  });
  const settings = fc.uniqueArray(alias, { selector: ({ path }) => path, minLength: 1 });
  fc.assert(
    fc.property(settings, fc.constantFrom(`files/demo/${WHEEL}`, HASHED), (all, file) => {
      const aliases = new PathAliases(all);
      for (const { path, view } of all) {
        const page = `${path}demo/`;
        const up = aliases.needsLinksInside(() => page) ? '../' : '../../';
        const { pathname } = new URL(up + file, `http://host${page}`);
        expect(aliases.resolve(pathname)?.path ?? pathname).toBe(
          `${view ? `/views/${view}` : ''}/${file}`,
        );
        if (view) expect(aliases.resolve(path + file)?.path).toBe(`/views/${view}/${file}`);
      }
    }),
  );
});

it.each([
  ['/prod/explain/', '/views/prod/simple/explain/'],
  ['/prod/explain/demo', '/views/prod/explain/demo'],
  ['/prod/explain/explain-1.tar.gz', '/views/prod/files/explain/explain-1.tar.gz'],
  ['/prod/files/files-1.tar.gz', '/views/prod/files/files/files-1.tar.gz'],
  ['/prod/pypi/demo/1.0/json', '/views/prod/pypi/demo/1.0/json'],
  [`/prod/%2Bf/abc/def/${WHEEL}`, `/views/prod/files/demo/${WHEEL}`],
  ['/repo/packages/a/2-1/a-2-1.tar.gz', '/files/a/a-2-1.tar.gz'],
  ['/repo/packages/a-2/1/a-2-1.tar.gz', '/files/a-2/a-2-1.tar.gz'],
  ['/repo/packages/source/d/demo/demo-1.zip', '/packages/source/d/demo/demo-1.zip'],
  [`/files/demo/${WHEEL}`, `/files/demo/${WHEEL}`],
])('reads %s as %s', (requested, resolved) => {
  const aliases = new PathAliases([
    { path: '/prod/', view: 'prod' },
    { path: '/repo/production/', view: 'prod' },
    { path: '/repo/simple/' },
  ]);
  expect(aliases.resolve(requested)?.path ?? requested).toBe(resolved);
});
