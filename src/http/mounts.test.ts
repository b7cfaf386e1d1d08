import fc from 'fast-check';
import { expect, it } from 'vitest';
import { IndexViews, narrowed, pageKeyOf } from '../catalog/index-views.ts';
import { configSchema } from '../config/schema.ts';
import { routeOf, splitPath } from './mounts.ts';
import { PathAliases } from './path-aliases.ts';

const TARGET = 'for/3.12-linux';
const NO_ALIASES = new PathAliases([]);
const { plain } = new IndexViews(configSchema.parse({}));

/** Where a link of the page leads, under a sub-path. */
function linkFrom(page: string, aliases: PathAliases): string {
  const { fileRoot } = narrowed(plain, routeOf(page, aliases).narrowing);
  const up = aliases.needsLinksInside(() => page) ? '../' : '../../';
  return new URL(`${up}${fileRoot}files/demo/demo-1.zip`, `http://host/sub${page}`).href;
}

it('splits the prefixes of a path, in any order', () => {
  expect(splitPath(`/at/2025-06-01/${TARGET}/views/for/simple/at/`)).toEqual({
    view: 'for',
    time: '2025-06-01',
    narrowing: { target: '3.12-linux', following: 'views/for/' },
    rest: '/simple/at/',
  });
});

it.each([
  `/${TARGET}/admin/overrides`,
  `/${TARGET}/legacy/`,
  `/${TARGET}/project/demo/`,
  `/${TARGET}/${TARGET}/simple/demo/`,
  '/pypi/for/1.0/json',
  '/views/for/simple/simple/',
])('takes no target off %s', (path) => {
  expect(routeOf(path, NO_ALIASES)).toEqual({ path });
});

it('routes and links a narrowed page as the ordinary one, among views and dates', () => {
  const prefixes = fc.shuffledSubarray(['views/for', 'at/2025-06-01T00:00:00%2B02:00']);
  fc.assert(
    fc.property(prefixes, fc.nat(2), (others, at) => {
      const ordinary = `/${[...others, 'simple/for/'].join('/')}`;
      const page = `/${[...others.toSpliced(at, 0, TARGET), 'simple/for/'].join('/')}`;
      expect(routeOf(page, NO_ALIASES).path).toBe(ordinary);
      expect(linkFrom(page, NO_ALIASES)).toBe(linkFrom(ordinary, NO_ALIASES));
    }),
  );
});

it('does the same wherever the target comes before the end of an alias', () => {
  const alias = fc.record({
    segments: fc.array(fc.constantFrom('a', 'b', 'prod', '+simple'), {
      minLength: 1,
      maxLength: 3,
    }),
    view: fc.constantFrom(undefined, 'one', 'two'),
  });
  const pathOf = (segments: string[]) => `/${segments.join('/')}/`;
  const settings = fc.uniqueArray(alias, { selector: ({ segments }) => pathOf(segments) });
  fc.assert(
    fc.property(settings, fc.nat(), (all, at) => {
      const aliases = new PathAliases(all.map((one) => ({ ...one, path: pathOf(one.segments) })));
      for (const { segments } of all) {
        const ordinary = `${pathOf(segments)}demo/`;
        const page = `${pathOf(segments.toSpliced(at % segments.length, 0, TARGET))}demo/`;
        expect(routeOf(page, aliases).path).toBe(routeOf(ordinary, aliases).path);
        expect(linkFrom(page, aliases)).toBe(linkFrom(ordinary, aliases));
      }
    }),
  );
});

it('gives equal targets one cache key, and another target another', () => {
  const keyOf = (target: string) => pageKeyOf(narrowed(plain, { target, following: '' }), 'demo');
  expect(keyOf('3.12.1-LINUX-amd64')).toBe(keyOf('3.12-linux-x86_64'));
  expect(keyOf('3.12-linux')).not.toBe(keyOf('3.12-linux-x86_64'));
});
