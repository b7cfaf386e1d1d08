import { expect, it } from 'vitest';
import { listedFile } from '../../test/support/model.ts';
import { pathOfFile } from './links.ts';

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
