import fc from 'fast-check';
import { expect, it } from 'vitest';
import { resolvePlainLink } from './plain-urls.ts';
import { readUrl } from './values.ts';

const start = fc.constantFrom(
  ...['', '/', '//', './', '../', '../../../../', 'https://files.test/', 'https://files.test:443/'],
  ...['http://0x7f.1:08/', 'http://a.1/', 'http://xn--/', 'http://a:99999/', 'https://Files.test/'],
);
const segment = fc.constantFrom(
  'a',
  'x',
  'B_1.0+c~-',
  'a..',
  '..',
  '.',
  '',
  '%2e',
  'a:b',
  'a?b',
  'é',
);
const link = fc
  .tuple(start, fc.array(segment, { minLength: 1, maxLength: 3 }))
  .map(([first, rest]) => first + rest.join('/'));
const base = fc.constantFrom(
  'https://index.test/simple/demo/',
  'http://user:secret@index.test:81/a%20b/c?d=/e#f',
  'https://index.test',
  'ftp://index.test/demo/',
);

it('resolves a link as URL does, or leaves it alone', () => {
  let resolved = 0;
  const agrees = fc.property(link, base, (text, against) => {
    const url = resolvePlainLink(text, against);
    if (url === undefined) return;
    resolved++;
    expect(url).toBe(readUrl(text, against));
  });
  fc.assert(agrees, { numRuns: 3000 });
  expect(resolved).toBeGreaterThan(200);
});
