import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { decodePins, encodePins, joinPins, listFiles, withPage } from './hash-pins.ts';

const WHEEL = 'demo-1.0-py3-none-any.whl';
const SOURCE = { name: 'public', metadata: true, advisories: true };

const file = (hashes, rest = {}) => ({ filename: WHEEL, url: 'http://s.test/f', hashes, ...rest });
const page = (...files) => ({ name: 'demo', files });

/** The last page's listing, after the pages were fetched at the times 1000, 2000 and so on. */
function listedAfter(pages, { mutable = false } = {}) {
  const pins = pages.reduce(
    (all, one, at) => withPage(all, one, { mutable }, (at + 1) * 1000),
    undefined,
  );
  return listFiles(pages.at(-1), pins, SOURCE)[0];
}

describe('a file whose hash changes', () => {
  const changed = file({ sha256: 'b' }, { size: 9, coreMetadata: { sha256: 'm' }, gpgSig: true });

  it('keeps its first sha256, and nothing that describes the new bytes', () => {
    expect(listedAfter([page(file({ sha256: 'a' })), page(changed)])).toEqual(
      expect.objectContaining({
        replaced: true,
        hashes: { sha256: 'a' },
        size: undefined,
        gpgSig: undefined,
        coreMetadata: {},
        derivedMetadata: true,
      }),
    );
  });

  it('is caught although it left the page in between', () => {
    expect(listedAfter([page(file({ sha256: 'a' })), page(), page(changed)]).replaced).toBe(true);
  });

  it('is caught by its md5 where there is no sha256', () => {
    expect(listedAfter([page(file({ md5: 'a' })), page(file({ md5: 'b' }))]).replaced).toBe(true);
  });

  it('is accepted from a mutable source, as a new file', () => {
    const pages = [page(file({ sha256: 'a' })), page(changed)];
    expect(listedAfter(pages, { mutable: true })).toMatchObject({
      replaced: false,
      hashes: { sha256: 'b' },
      existsSince: 2000,
      predatesUs: false,
    });
  });
});

it('pins a sha256 that appears later, and keeps listing it when it disappears', () => {
  const pages = [{ md5: 'm' }, { sha256: 'a' }, { md5: 'm' }].map((hashes) => page(file(hashes)));
  expect(listedAfter(pages)).toMatchObject({ replaced: false, hashes: { md5: 'm', sha256: 'a' } });
});

describe("a file's age", () => {
  it('is its upload time, if it has one', () => {
    const dated = file({}, { uploadTime: '1970-01-01T00:00:00.500Z' });
    expect(listedAfter([page(), page(dated)])).toMatchObject({
      existsSince: 500,
      predatesUs: false,
    });
  });

  it('otherwise counts from when it first appeared', () => {
    const pages = [page(), page(file({})), page(file({}))];
    expect(listedAfter(pages)).toMatchObject({ existsSince: 2000, predatesUs: false });
  });

  it("is unknown if it was on the project's first page", () => {
    expect(listedAfter([page(file({}))])).toMatchObject({ existsSince: 1000, predatesUs: true });
  });
});

it('returns the same pins for a page with nothing new, so that nothing is written', () => {
  const pins = withPage(undefined, page(file({ sha256: 'a' })), {}, 1);
  expect(withPage(pins, page(file({ sha256: 'a' })), {}, 2)).toBe(pins);
});

describe('joining two records', () => {
  const record = (since, pin) => ({ since, files: new Map([[WHEEL, pin]]) });
  const older = record(1, { sha256: 'a' });

  it('prefers the record that began first, in either order', () => {
    const newer = record(2, { sha256: 'b' });
    expect(joinPins(older, newer)).toBe(older);
    expect(joinPins(newer, older)).toBe(older);
  });

  it('prefers bytes that were allowed to change', () => {
    const pin = { sha256: 'b', changed: 3 };
    expect(joinPins(older, record(2, pin))).toEqual(record(1, pin));
  });
});

it('never lists another sha256 than the first, over any pages and through storage', () => {
  const hashes = fc.record(
    { sha256: fc.constantFrom('a', 'b'), md5: fc.constantFrom('x', 'y') },
    { requiredKeys: [], noNullPrototype: true },
  );
  fc.assert(
    fc.property(fc.array(hashes, { minLength: 1 }), (history) => {
      let pins: ReturnType<typeof withPage> | undefined;
      const listed = history.flatMap((one, now) => {
        pins = decodePins(encodePins(withPage(pins, page(file(one)), {}, now)));
        return listFiles(page(file(one)), pins, SOURCE)[0].hashes.sha256 ?? [];
      });
      expect(new Set(listed).size).toBeLessThanOrEqual(1);
    }),
  );
});
