// Each rule and example in the specification of PEP 708.
import { describe, expect, it } from 'vitest';
import { listedFile } from '../../test/support/model.ts';
import { parsePage } from '../simple/parse.ts';
import { renderHtmlPage } from '../simple/render-html.ts';
import { renderJsonPage } from '../simple/render-json.ts';
import { merge } from './merge.ts';

const urlOf = (source) => `https://${source}.test/simple/demo/`;
const [A, B, C] = ['a', 'b', 'c'].map(urlOf);

function listing(source, rest = {}) {
  const files = [listedFile(`demo-1+${source}.zip`, { source })];
  return {
    name: 'demo',
    source,
    url: urlOf(source),
    advertised: true,
    files,
    tracks: [],
    alternateLocations: [],
    fields: {},
    ...rest,
  };
}
const merges = (...listings) => merge('demo', listings, false) !== undefined;

describe('the examples', () => {
  const metas = (name) =>
    [A, B].map((url) => `<meta name="pypi:${name}" content="${url}">`).join('');
  const html = (name) =>
    `<meta name="pypi:repository-version" content="1.2">${metas(name)}<a href="demo-1.0.tar.gz">`;
  const json = (keys, meta = {}) =>
    JSON.stringify({ meta: { 'api-version': '1.2', ...meta }, name: 'demo', files: [], ...keys });
  const read = (text) => parsePage(Buffer.from(text), 'demo', C);

  it.each([
    ['tracks', 'JSON', json({}, { tracks: [A, B] }), renderJsonPage],
    ['tracks', 'HTML', html('tracks'), renderHtmlPage],
    ['alternateLocations', 'JSON', json({ 'alternate-locations': [A, B] }), renderJsonPage],
    ['alternateLocations', 'HTML', html('alternate-locations'), renderHtmlPage],
  ])('reads and writes %s in %s', (key, _, text, render) => {
    expect(read(text)[key]).toEqual([A, B]);
    expect(read(render(read(text)))[key]).toEqual([A, B]);
  });
});

describe('file discovery', () => {
  it('allows a project that is on one source', () => {
    expect(merge('demo', [listing('a')], false)).toMatchObject({ sources: ['a'], tracks: [A] });
  });

  it('refuses to assume that two sources have the same project', () => {
    expect(merges(listing('a'), listing('b'))).toBe(false);
  });

  it('merges what the operator has named', () => {
    expect(merge('demo', [listing('a'), listing('b')], true).files).toHaveLength(2);
  });

  it('needs ALL of the sources to be joined', () => {
    expect(merges(listing('a'), listing('b', { tracks: [A] }), listing('c'))).toBe(false);
  });

  it('decides before any file is filtered out by platform', () => {
    expect(
      merges(listing('a'), listing('b', { files: [listedFile('demo-1-cp27-none-win32.whl')] })),
    ).toBe(false);
  });
});

describe('tracks', () => {
  it('joins a source to the one it tracks, in either order, whatever files they have', () => {
    const pair = [listing('a'), listing('b', { tracks: [A] })];
    expect(merge('demo', pair, false)).toMatchObject({
      files: [{ source: 'a' }, { source: 'b' }],
      tracks: [A],
    });
    expect(merges(...pair.toReversed())).toBe(true);
  });

  it('joins two sources that track the same owner', () => {
    expect(merges(listing('a', { tracks: [C] }), listing('b', { mirrorOf: C }))).toBe(true);
  });

  it('may name several owners', () => {
    expect(merges(listing('a'), listing('b'), listing('c', { tracks: [A, B] }))).toBe(true);
  });

  it('must point to the owner, not to another tracker', () => {
    expect(merges(listing('a'), listing('b', { tracks: [A] }), listing('c', { tracks: [B] }))).toBe(
      false,
    );
    expect(merge('demo', [listing('b', { tracks: [A] })], false).tracks).toEqual([A]);
  });

  it('must point to the same name, after normalisation', () => {
    expect(merges(listing('a'), listing('b', { tracks: ['https://a.test/simple/other/'] }))).toBe(
      false,
    );
    expect(merges(listing('a'), listing('b', { tracks: ['https://A.test:443/simple/DEMO'] }))).toBe(
      true,
    );
  });

  it('takes a source that tracks itself for an owner', () => {
    expect(merges(listing('a', { tracks: [A] }), listing('b', { tracks: [A] }))).toBe(true);
  });

  it('does not join two sources through a tracker that both track', () => {
    const trackers = [listing('a', { tracks: [C] }), listing('b', { tracks: [C] })];
    const owner = listing('c', { tracks: [urlOf('d')], files: [] });
    expect(merges(...trackers, owner)).toBe(false);
  });

  it('prefers what a mirror declares to what it is configured to mirror', () => {
    expect(merge('demo', [listing('a', { tracks: [B], mirrorOf: C })], false).tracks).toEqual([B]);
  });

  it('does not join two sources that track one project of another name', () => {
    const tracks = ['https://c.test/simple/other/'];
    expect(merges(listing('a', { tracks }), listing('b', { tracks }))).toBe(false);
  });

  it('tells apart two indexes on one host', () => {
    const tracks = ['https://a.test/other/demo/'];
    expect(merges(listing('a'), listing('b', { tracks }))).toBe(false);
  });

  it('must point to the project, not to the base URL', () => {
    expect(merges(listing('a'), listing('b', { tracks: ['https://a.test/simple/'] }))).toBe(false);
  });

  it('keeps a private URL off the page, and still lets others track it', () => {
    expect(merge('demo', [listing('a', { advertised: false })], false).tracks).toEqual([]);
    expect(merges(listing('a', { advertised: false }), listing('b', { tracks: [A] }))).toBe(true);
  });
});

describe('alternate locations', () => {
  const at = (source, ...alternateLocations) => listing(source, { alternateLocations });

  it('joins sources that agree, in any order, each counting itself', () => {
    expect(merges(at('a', A, B), at('b', B, A))).toBe(true);
    expect(merges(at('a', B), at('b', A))).toBe(true);
  });

  it('needs every location to agree', () => {
    expect(merges(at('a', B), at('b'))).toBe(false);
    expect(merges(at('a', B), at('b', A, C))).toBe(false);
    expect(merges(at('a', B, C), at('b', A, C), at('c'))).toBe(false);
  });

  it('does not take another project on the same index for the same location', () => {
    expect(merges(at('a', B), at('b', 'https://a.test/simple/other/'))).toBe(false);
  });

  it('does not join sources that have no URL', () => {
    expect(merges(listing('a', { url: undefined }), listing('b', { url: undefined }))).toBe(false);
  });

  it('counts a mirror as the index that it mirrors', () => {
    expect(merges(listing('a', { mirrorOf: C, alternateLocations: [B] }), at('b', C))).toBe(true);
  });

  it('can be combined with tracks', () => {
    expect(merges(at('a', B), at('b', A), listing('c', { tracks: [B] }))).toBe(true);
  });
});

describe('the rest of the page', () => {
  const first = listing('a', {
    versions: ['1', '2'],
    fields: { _a: 'first', _b: 'first' },
    alternateLocations: [B],
    status: { status: 'deprecated' },
    serial: 7,
  });
  const second = listing('b', {
    versions: ['2', '3'],
    fields: { _b: 'second', _c: 'second' },
    alternateLocations: [B, C],
    status: { status: 'archived' },
    withheldUpstream: { withheld: 1 },
  });

  it.each([
    ['versions', ['1', '2', '3']],
    ['fields', { _a: 'first', _b: 'first', _c: 'second' }],
    ['alternateLocations', [B, C]],
    ['status', { status: 'archived' }],
    ['withheldUpstream', { withheld: 1 }],
    ['serial', undefined],
  ])('merges %s into %j', (key, expected) => {
    expect(merge('demo', [first, second], true)[key]).toEqual(expected);
  });

  it('keeps the serial of a single source', () => {
    expect(merge('demo', [first], false).serial).toBe(7);
  });

  it('has no versions if the source lists none', () => {
    expect(merge('demo', [listing('a')], false).versions).toEqual([]);
  });

  it('takes only the status from a source that has nothing but copies', () => {
    expect(merge('demo', [listing('a'), { ...second, files: [] }], false)).toMatchObject({
      versions: [],
      alternateLocations: [],
      tracks: [A],
      status: { status: 'archived' },
    });
  });
});

describe('files', () => {
  const same = (source, rest = {}) =>
    listing(source, { files: [listedFile('demo-1.zip', { source, ...rest })] });

  it('merges a source that adds no new sha256, and applies its yank', () => {
    expect(merge('demo', [same('a'), same('b', { yanked: 'no' })], false).files).toMatchObject([
      { source: 'a', yanked: 'no' },
    ]);
  });

  it('takes no new name from such a source', () => {
    expect(
      merge('demo', [same('a'), same('b', { filename: 'demo-99.zip' })], false).files,
    ).toHaveLength(1);
  });

  it('refuses such a source if even one of its files is new', () => {
    const files = ['demo-1.zip', 'demo-2.zip'].map((filename) => listedFile(filename));
    expect(merges(same('a'), listing('b', { files }))).toBe(false);
  });

  it('refuses if any one of several such sources has a new file', () => {
    expect(merges(same('a'), same('b'), listing('c'))).toBe(false);
  });

  it('needs no hashes from sources that are joined', () => {
    expect(merges(same('a', { hashes: {} }), listing('b', { tracks: [A] }))).toBe(true);
  });

  it('cannot tell without hashes', () => {
    expect(merges(same('a', { hashes: {} }), same('b', { hashes: {} }))).toBe(false);
  });

  it('takes one filename from the earlier source', () => {
    expect(
      merge('demo', [same('a'), same('b', { hashes: { sha256: 'other' } })], true).files,
    ).toMatchObject([{ source: 'a' }]);
  });
});
