import { describe, expect, it } from 'vitest';
import { listedFile } from '../../test/support/model.ts';
import { pathOfFile, projectsOfPath } from './links.ts';

const PYPI = `packages/ab/cd/${'e'.repeat(60)}`;
const at = (path) => ({ url: `https://files.test/${path}` });

it.each([
  ["keeps a path like PyPI's", 'demo-1.zip', at(`${PYPI}/demo-1.zip`), `${PYPI}/demo-1.zip`],
  ['ignores a prefix and a query', 'demo-1.zip', at(`a/${PYPI}/x?b=/`), `${PYPI}/demo-1.zip`],
  ['names the project for any other path', 'demo-1.zip', at('a/x'), 'files/demo/demo-1.zip'],
  ['names it for a deeper path', 'demo-1.zip', at(`${PYPI}/a/x`), 'files/demo/demo-1.zip'],
  ['names it if the filename does not', 'a-1.zip', at(`${PYPI}/a-1.zip`), 'files/demo/a-1.zip'],
  [
    'names it for a replaced file',
    'demo-1.zip',
    { ...at(`${PYPI}/x`), replaced: true },
    'files/demo/demo-1.zip',
  ],
  ['escapes a filename without any plain character', '#?', {}, 'files/demo/%23%3F'],
  ['escapes the filename', 'demo-1+a #?.zip', {}, 'files/demo/demo-1%2Ba%20%23%3F.zip'],
])('%s', (_, filename, rest, path) => {
  expect(pathOfFile('demo', listedFile(filename, rest))).toBe(path);
});

describe('with links: packages', () => {
  const pathOf = (filename, rest = {}, project = 'demo') =>
    pathOfFile(project, listedFile(filename, rest), 'packages');
  const directoryOf = (path) => path.slice(0, path.lastIndexOf('/'));

  it("keeps a path like PyPI's", () => {
    expect(pathOf('demo-1.zip', at(`${PYPI}/demo-1.zip`))).toBe(`${PYPI}/demo-1.zip`);
  });

  // Lock files record these paths, so they may never change.
  it.each([{}, { hashes: {} }, { source: 'hosted', url: 'demo-1.zip' }, { replaced: true }])(
    'derives the path from the names alone, for a file with %j',
    (rest) => {
      expect(pathOf('demo-1.zip', rest)).toBe(
        'packages/86/e2/4e6819169cebdca374b5e0707e6dbeb047d2262479654233f981b1a40030/demo-1.zip',
      );
    },
  );

  it.each([
    ['demo', 'demo-1.zip'],
    ['demo', 'other-1.zip'],
    ['demo', 'demo-2-1.0.zip'],
    ['0-z', 'master.zip'],
    ['z'.repeat(39), 'master.zip'],
  ])('leads back to %s from the path of %s', (project, filename) => {
    const directory = directoryOf(pathOf(filename, {}, project));
    expect(directory).toMatch(/^packages\/[0-9a-f]{2}\/[0-9a-f]{2}\/[0-9a-f]{60}$/);
    expect(projectsOfPath(directory, filename)).toEqual([project]);
  });

  it('names the project in the path if a directory has no room to spell it', () => {
    expect(pathOf('a.zip', {}, 'z'.repeat(40))).toBe(`files/${'z'.repeat(40)}/a.zip`);
  });

  it.each([directoryOf(pathOf('other-1.zip')), 'packages/00/00/xyz'])(
    'goes by the filename under %s, which was not made for it',
    (directory) => {
      expect(projectsOfPath(directory, 'other-2.zip')).toEqual(['other']);
    },
  );
});
