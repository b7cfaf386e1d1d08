import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { isProblem } from '../lib/problem.ts';
import { STATUSES } from './model.ts';
import { parsePage, parseRoot, withoutDuplicates } from './parse.ts';
import { renderHtmlPage, renderHtmlRoot } from './render-html.ts';
import { renderJsonPage, renderJsonRoot } from './render-json.ts';

const PAGE_URL = 'https://index.test/simple/demo/';
const parse = (text) => parsePage(Buffer.from(text), 'demo', PAGE_URL);
const link = (attributes, href = 'demo-1.0.tar.gz') =>
  parse(`<a href="${href}" ${attributes}>x</a>`).files[0];
const entry = (keys) =>
  parse(JSON.stringify({ files: [{ filename: 'demo-1.0.tar.gz', url: 'f', ...keys }] })).files[0];
const page = (file) => ({
  name: 'demo',
  files: [{ filename: 'demo-1.0.tar.gz', url: 'f', hashes: {}, ...file }],
  versions: ['1.0'],
  tracks: [],
  alternateLocations: [],
  fields: {},
});

describe('rendering, then parsing', () => {
  const tricky = fc.constantFrom(
    '<',
    '>',
    '&',
    '"',
    "'",
    '\r',
    '\n',
    ' ',
    '&amp;',
    '</a>',
    '<!--',
    '1',
    'true',
  );
  const text = fc.string({
    unit: fc.oneof(tricky, fc.string({ unit: 'grapheme', minLength: 1, maxLength: 1 })),
    minLength: 1,
  });
  const hex = (length) =>
    fc.string({
      unit: fc.constantFrom(...'0123456789abcdef'),
      minLength: length,
      maxLength: length,
    });
  const url = fc.nat().map((number) => `https://other.test/${number}/demo/`);
  const pages = (hashes, extra) => {
    const file = fc
      .record(
        {
          filename: fc.stringMatching(/^demo-1[a-z0-9+!%&<# ?é]{0,6}\.(whl|tar\.gz|egg)$/),
          hashes,
          requiresPython: text,
          yanked: fc.oneof(text, fc.constant('')),
          coreMetadata: hashes,
          gpgSig: fc.boolean(),
          size: fc.maxSafeNat(),
          uploadTime: fc
            .date({ min: new Date(0), max: new Date('2999-01-01'), noInvalidDate: true })
            .map((date) => date.toISOString()),
          provenance: url,
        },
        { requiredKeys: ['filename', 'hashes'] },
      )
      .map((one) => ({ ...one, url: `https://files.test/${encodeURIComponent(one.filename)}` }));
    const value = fc.oneof(
      text,
      fc.jsonValue({ maxDepth: 3 }).map((json) => JSON.parse(JSON.stringify(json))),
    );
    return fc.record(
      {
        name: fc.constant('demo'),
        files: fc.uniqueArray(file, { selector: ({ filename }) => filename }),
        tracks: fc.uniqueArray(url),
        alternateLocations: fc.uniqueArray(url),
        fields: fc.dictionary(fc.stringMatching(/^_[a-z][a-z.-]{0,5}$/), value),
        status: fc.record(
          { status: fc.constantFrom(...STATUSES), reason: text },
          { requiredKeys: ['status'] },
        ),
        serial: fc.nat(),
        ...extra,
      },
      { requiredKeys: ['name', 'files', 'tracks', 'alternateLocations', 'fields'] },
    );
  };

  it('is the identity in JSON', () => {
    const hashes = fc.record(
      { sha256: hex(64), md5: hex(32), sha1: hex(40), blake2b: hex(128) },
      { requiredKeys: [] },
    );
    fc.assert(
      fc.property(
        pages(hashes, { versions: fc.uniqueArray(text) }),
        (model) => void expect(parse(renderJsonPage(model))).toEqual(model),
      ),
    );
  });

  it('is the identity in HTML, which has room for one hash and no list of versions', () => {
    const hashes = fc.oneof(
      fc.record({ sha256: hex(64) }),
      fc.record({ md5: hex(32) }),
      fc.constant({}),
    );
    fc.assert(
      fc.property(
        pages(hashes, {}),
        (model) => void expect(parse(renderHtmlPage(model))).toEqual(model),
      ),
    );
  });

  it.each([renderHtmlRoot, renderJsonRoot])('is the identity for the root list', (render) => {
    const names = fc.array(fc.stringMatching(/^[A-Za-z0-9]([\w.-]{0,8}[a-z])?$/));
    fc.assert(
      fc.property(names, (list) => void expect(parseRoot(Buffer.from(render(list)))).toEqual(list)),
    );
  });
});

it('refuses any JSON as a bad upstream, or reads a page that renders in both formats', () => {
  const any = fc.jsonValue({ maxDepth: 2 });
  const keys = (names) =>
    fc.record(Object.fromEntries(names.split(' ').map((name) => [name, any])), {
      requiredKeys: [],
    });
  const file = keys(
    'filename hashes yanked size upload-time core-metadata provenance requires-python',
  ).map((one) => ({ url: 'a-1.zip', ...one }));
  const upstreamPage = fc.tuple(
    keys('versions project-status alternate-locations _x'),
    keys('api-version tracks _last-serial'),
    fc.array(fc.oneof(file, any)),
  );
  // Only reading the source's page may fail. Whatever we render from it must be readable.
  const tryParse = (text) => {
    try {
      return parse(text);
    } catch (error) {
      if (isProblem(error, 'bad-upstream')) return undefined;
      throw error;
    }
  };
  let filesRendered = 0;
  fc.assert(
    fc.property(upstreamPage, ([top, meta, files]) => {
      const model = tryParse(JSON.stringify({ ...top, meta, files }));
      fc.pre(model !== undefined);
      // Cloned through JSON, which has no negative zero.
      expect(parse(renderJsonPage(model))).toEqual(JSON.parse(JSON.stringify(model)));
      const urls = ({ files }) => new Set(files.map(({ url }) => url));
      expect(urls(parse(renderHtmlPage(model)))).toEqual(urls(model));
      filesRendered += model.files.length;
    }),
  );
  expect(filesRendered).toBeGreaterThan(0);
});

describe('links', () => {
  it('honours <base>, and never writes one', () => {
    const model = parse('<base href="/pool/"><a href="a/demo-1.0.zip">x</a>');
    expect(model.files[0].url).toBe('https://index.test/pool/a/demo-1.0.zip');
    expect(renderHtmlPage(model)).not.toContain('<base');
  });

  it('keeps a URL as it is listed, and takes the filename from it', () => {
    expect(link('', '//cdn.test/demo-1%2Bcpu.zip?sig=a%2Fb#egg=demo')).toMatchObject({
      url: 'https://cdn.test/demo-1%2Bcpu.zip?sig=a%2Fb',
      filename: 'demo-1+cpu.zip',
      hashes: {},
    });
  });

  it('keeps distributions only, however odd', () => {
    const hrefs = [
      '?C=N;O=D',
      '../',
      'README',
      'file:///demo-1.zip',
      'a%2F..%2Fdemo-2.zip',
      'demo-2004d.tar.gz',
      'demo-1-py2.4.egg',
      'demo-1.win32.exe',
    ];
    const html = `${hrefs.map((href) => `<a href="${href}">x</a>`).join('')}<script>"<a href='demo-9.zip'>"</script>`;
    expect(parse(html).files.map(({ filename }) => filename)).toEqual(hrefs.slice(5));
  });

  it('lists a repeated filename once, with a yank on either', () => {
    expect(
      parse('<a href="a/demo-1.zip"></a><a href="b/demo-1.zip" data-yanked="no"></a>').files,
    ).toMatchObject([{ url: `${PAGE_URL}a/demo-1.zip`, yanked: 'no' }]);
  });
});

describe('attributes', () => {
  it.each([
    ['data-yanked', ''],
    ['data-yanked=""', ''],
    ['data-yanked="bad"', 'bad'],
    ['', undefined],
  ])('reads %j', (attribute, yanked) => {
    expect(link(attribute).yanked).toBe(yanked);
  });

  it('writes a yank without a reason as pip needs it', () => {
    expect(renderHtmlPage(page({ yanked: '' }))).toContain(' data-yanked=""');
    expect(JSON.parse(renderJsonPage(page({ yanked: '' }))).files[0].yanked).toBe(true);
  });

  it('decodes requires-python once and escapes it once', () => {
    const file = link('data-requires-python="&gt;=&quot;3.5&quot;,&amp;lt;4"');
    expect(file.requiresPython).toBe('>="3.5",&lt;4');
    expect(renderHtmlPage(page(file))).toContain(
      'data-requires-python="&gt;=&quot;3.5&quot;,&amp;lt;4"',
    );
  });

  it('reads dist-info-metadata, and writes it in HTML only', () => {
    const file = entry({ 'dist-info-metadata': { sha256: 'A'.repeat(64) } });
    const pair = `sha256=${'a'.repeat(64)}`;
    expect(renderJsonPage(page(file))).not.toContain('dist-info');
    expect(renderHtmlPage(page(file))).toContain(
      `data-core-metadata="${pair}" data-dist-info-metadata="${pair}"`,
    );
  });

  it.each([
    ['2024-01-02T03:04:05.123456Z', '2024-01-02T03:04:05.123456Z'],
    ['2024-01-02T03:04:05.123456789+02:00', '2024-01-02T01:04:05.123456Z'],
    ['2024-02-30T00:00:00Z', undefined],
    ['2024-01-02T03:04:05', undefined],
    ['yesterday', undefined],
  ])('reads the upload time %s as %s', (given, expected) => {
    expect(entry({ 'upload-time': given }).uploadTime).toBe(expected);
    expect(link(`data-upload-time="${given}"`).uploadTime).toBe(expected);
  });

  it('keeps sha1 out of HTML links, and in JSON', () => {
    const model = page({ hashes: { sha1: 'a'.repeat(40) } });
    expect(renderHtmlPage(model)).not.toContain('sha1');
    expect(renderJsonPage(model)).toContain('sha1');
  });

  it('declares 1.4 only when every size is known, and never writes null', () => {
    const [sized, unsized] = [{ size: 1 }, {}].map((file) => renderJsonPage(page(file)));
    expect(JSON.parse(sized).meta['api-version']).toBe('1.4');
    expect(JSON.parse(unsized).meta['api-version']).toBe('1.0');
    expect(unsized).not.toContain('null');
  });

  it.each([
    { 'project-status': { status: 'archived', reason: 'done' } },
    { 'project-status': { state: 'archived', reason: 'done' } },
    { meta: { 'project-status': 'archived', 'project-status-reason': 'done' } },
  ])('reads the status in %j', (keys) => {
    expect(parse(JSON.stringify({ files: [], ...keys })).status).toEqual({
      status: 'archived',
      reason: 'done',
    });
  });
});

describe('duplicates', () => {
  it.each([
    [undefined, undefined, undefined],
    [undefined, '', ''],
    ['', undefined, ''],
    ['', 'second', 'second'],
    ['first', 'second', 'first'],
  ])('combines the yanks %j and %j into %j', (first, second, yanked) => {
    const files = [first, second].map((one, url) => ({ filename: 'a', url, yanked: one }));
    expect(withoutDuplicates(files)).toEqual([{ filename: 'a', url: 0, yanked }]);
  });
});

describe('the format', () => {
  it.each([
    ['UTF-16 with a byte order mark', Buffer.from('\ufeff<a href="demo-1.zip">', 'utf16le')],
    ['UTF-8 that starts with 0xff', Buffer.from('\xff <a href="demo-1.zip">', 'latin1')],
    ['UTF-8 whose second byte is 0xfe', Buffer.from(' \xfe<a href="demo-1.zip">', 'latin1')],
    ['JSON after white space', Buffer.from(' \n{"files": [{"url": "demo-1.zip"}]}')],
    ['HTML that contains a brace', Buffer.from('<b>{</b><a href="demo-1.zip">')],
  ])('is recognised in %s', (_, bytes) => {
    expect(parsePage(bytes, 'demo', PAGE_URL).files).toMatchObject([{ filename: 'demo-1.zip' }]);
  });
});

describe('what is not an index page', () => {
  it.each([
    'OK',
    '<html><body><h1>Service Unavailable</h1></body></html>',
    '<form><input type="password"></form><a href="/vpn.exe">Get the client</a>',
    '<html><body><script>location = "/sso"</script></body></html>',
    '<html><head><meta http-equiv="refresh" content="0; url=/sso"></head><body></body></html>',
    '{"error": "sign in"}',
    '{"files": [{"filename": "demo-1.0.z',
  ])('refuses %j', (body) => {
    expect(() => parse(body)).toThrow(/not an index page/);
  });

  it.each(['<html><body></body></html>', '<h1>Links for demo</h1>', '\ufeff{"files": []}'])(
    'takes %j for a project without files',
    (body) => {
      expect(parse(body).files).toEqual([]);
    },
  );

  const declaring = (version) => [
    `{"meta": {"api-version": "${version}"}, "files": []}`,
    `<meta name="pypi:repository-version" content="${version}">`,
  ];

  it.each(declaring('2.0'))('refuses the newer major version in %s', (body) => {
    expect(() => parse(body)).toThrow(/api-version 2/);
  });

  it.each(declaring('1.5'))('accepts the newer minor version in %s', (body) => {
    expect(parse(body).files).toEqual([]);
  });
});
