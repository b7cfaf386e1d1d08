// A first page's pins take a short cut, which must end where the general rules do.
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { DAY } from '../lib/units.ts';
import { FirstPins } from './first-pins.ts';
import { encodePins, listFiles, withPage } from './hash-pins.ts';

const NOW = Date.UTC(2030, 5, 1, 12);
const RECENT_SINCE = NOW - 90 * DAY;

const hashes = fc.constantFrom(
  { sha256: 'ab'.repeat(32) },
  { sha256: 'cd'.repeat(32), md5: '01'.repeat(16) },
  { sha512: '23'.repeat(64), md5: '45'.repeat(16) },
  {},
);
const uploadTime = fc
  .constantFrom(-400 * DAY, -DAY, -1, 0, 1, DAY, 100 * DAY)
  .map((offset) => new Date(RECENT_SINCE + offset).toISOString());
const filename = fc
  .tuple(fc.nat(9), fc.constantFrom('-py3-none-any.whl', '.tar.gz', '-variants.json', '"é.zip'))
  .map(([release, end]) => `demo-${release}${end}`);
const file = fc.record(
  {
    filename,
    hashes,
    coreMetadata: hashes,
    uploadTime,
    size: fc.nat(),
    approximateUploadTime: fc.nat(),
  },
  { requiredKeys: ['filename', 'hashes'] },
);
const pages = fc
  .uniqueArray(file, { selector: (one) => one.filename })
  .map((files) => ({ name: 'demo', files }));
const general = (page) => withPage(undefined, page, { mutable: false }, NOW);

it('has the text of the general record', () => {
  const files = Array.from({ length: 600 }, (_, at) => ({ filename: `${at}`, hashes: {} }));
  fc.assert(
    fc.property(pages, (page) => {
      expect(new FirstPins(page, NOW).encode()).toBe(encodePins(general(page)));
    }),
    { examples: [[{ name: 'demo', files }]] },
  );
});

it('gives the same listing without its files', () => {
  fc.assert(
    fc.property(pages, fc.boolean(), (page, metadata) => {
      const source = { name: 'public', metadata };
      expect(listFiles(page, new FirstPins(page, NOW).withoutFiles(), source)).toEqual(
        listFiles(page, general(page), source),
      );
    }),
  );
});

it('keeps the upload times of the last 90 days, and no others', () => {
  fc.assert(
    fc.property(uploadTime, (time) => {
      const page = { files: [{ filename: 'a', hashes: {}, uploadTime: time }] };
      const expected = Date.parse(time) > RECENT_SINCE ? Date.parse(time) : undefined;
      expect(new FirstPins(page, NOW).files.get('a').uploaded).toBe(expected);
    }),
  );
});
