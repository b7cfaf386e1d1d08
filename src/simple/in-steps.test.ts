// Each reader that works in steps gives what `parsePage` gives, or gives up.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseHtmlInSteps } from './html-in-steps.ts';
import { parseJsonInSteps } from './json-in-steps.ts';
import { MAX_BASE_IN_STEPS, MAX_FILES_IN_STEPS, parsePage } from './parse.ts';

const PAGE_URL = 'https://index.test/simple/demo/';
const LONG_URL = `${PAGE_URL}${'a'.repeat(MAX_BASE_IN_STEPS)}/`;
const SHA256 = 'ab'.repeat(32);

function finish(steps) {
  for (;;) {
    const { done, value } = steps.next();
    if (done) return value;
  }
}

/** As text too, since the order of keys shows on our page. */
function outcomeOf(read) {
  try {
    const page = read();
    return page && { page, text: JSON.stringify(page) };
  } catch (error) {
    return { error: error.message };
  }
}

/** Returns whether `inSteps` gave an answer. */
function compare(inSteps, bytes: Buffer) {
  const outcome = outcomeOf(() => finish(inSteps(bytes)));
  if (outcome) expect(outcome).toEqual(outcomeOf(() => parsePage(bytes, 'demo', PAGE_URL)));
  return outcome !== undefined;
}

/** Checks every page, and that a fair share of them were read. */
function compareAll(inSteps, pages: fc.Arbitrary<Buffer>) {
  let read = 0;
  const agrees = fc.property(pages, (bytes) => {
    read += Number(compare(inSteps, bytes));
  });
  fc.assert(agrees, { numRuns: 1000 });
  expect(read).toBeGreaterThan(200);
}

/** Half of the pages get a fragment or a stray byte at some place, or lose a few bytes there. */
function damaged(texts: fc.Arbitrary<string>, fragments: string[]) {
  const inserts = fc.constantFrom(
    ...[...fragments, '', [0xff], [0xe2]].map((one) => Buffer.from(one)),
  );
  const damage = fc.tuple(fc.nat(), fc.nat(2), inserts);
  return fc.tuple(texts, fc.option(damage, { freq: 2 })).map(([text, edit]) => {
    const bytes = Buffer.from(text);
    if (!edit) return bytes;
    const at = edit[0] % (bytes.length + 1);
    return Buffer.concat([bytes.subarray(0, at), edit[2], bytes.subarray(at + edit[1])]);
  });
}

const usually = (usual, ...others) =>
  fc.oneof(
    { arbitrary: fc.constant(usual), weight: 6 },
    { arbitrary: fc.constantFrom(...others), weight: 1 },
  );
const filename = fc.nat(12).map((release) => `demo-1.${release}.tar.gz`);

describe('JSON', () => {
  const inPieces = (size: number) => (bytes) => parseJsonInSteps(bytes, 'demo', PAGE_URL, size);
  const entry = fc.record({
    filename,
    url: usually('../../f/demo.zip', `https://files.test/a.zip#sha256=${SHA256}`, 'ftp://x/a', 7),
    hashes: usually({ sha256: SHA256 }, {}, { MD5: 'AB'.repeat(16) }),
    yanked: usually(false, true, '},{', 'é "files":[ ☃', '"}]}'),
    '_wheelgate-withheld': usually(undefined, 'blocked'),
    extra: usually(undefined, { files: [] }, 1, 'x', null, [{ a: 1 }, { b: 2 }]),
  });
  const members = fc.array(
    fc.constantFrom(
      '"meta":{"api-version":"1.1","_last-serial":5}',
      '"meta":{"api-version":"2.0"}',
      '"name":"demo"',
      '"versions":["1.0","1.1"]',
      '"project-status":{"status":"archived"}',
      '"_a":1',
      '"_a":2',
      '"7":true',
      '"__proto__":{"versions":["9"]}',
      '"nested":{"files":[{"url":"demo-7.zip"},{"url":"demo-8.zip"}]}',
      '"files":[{"url":"demo-9.zip"}]',
      '"fil\\u0065s":null',
    ),
    { maxLength: 2 },
  );
  const texts = fc
    .tuple(members, fc.array(entry, { maxLength: 8 }), members, fc.constantFrom(0, 1))
    .map(([before, files, after, indent]) => {
      const list = `"files":${JSON.stringify(files, null, indent)}`;
      return `{${[...before, list, ...after].join(',')}}`;
    });

  it.each([1, 300, 65_536])('is read as a whole page is, in pieces of %i bytes', (size) => {
    compareAll(
      inPieces(size),
      damaged(texts, ['},{', '"', ']', ',', '\\', '\u00a0', '\v', '\ufeff']),
    );
  });

  it('is read in several steps, with or without spaces', () => {
    const files = Array.from({ length: 50 }, (_, at) => ({ url: `demo-${at}.zip` }));
    for (const indent of [0, 2]) {
      const bytes = Buffer.from(
        JSON.stringify({ name: 'demo', files, versions: [] }, null, indent),
      );
      expect(compare(inPieces(100), bytes)).toBe(true);
      expect([...inPieces(100)(bytes)].length).toBeGreaterThan(5);
    }
  });

  it('is not read if it lists too many files', () => {
    const text = `{"files":[${'{"url":"http://a/b"},'.repeat(MAX_FILES_IN_STEPS + 5000)}{}]}`;
    expect(compare(inPieces(65_536), Buffer.from(text))).toBe(false);
  });

  it('is not read if one step would be long', () => {
    const files = [{ url: 'demo-1.zip', yanked: 'x'.repeat(1e6) }];
    expect(compare(inPieces(100), Buffer.from(JSON.stringify({ files })))).toBe(false);
  });

  it('is not read if every link would get a long start', () => {
    const bytes = Buffer.from('{"files":[{"url":"demo-1.zip"}]}');
    expect(finish(parseJsonInSteps(bytes, 'demo', PAGE_URL))).toBeDefined();
    expect(finish(parseJsonInSteps(bytes, 'demo', LONG_URL))).toBeUndefined();
  });
});

describe('HTML', () => {
  const inSteps = (bytes) => parseHtmlInSteps(bytes, 'demo', PAGE_URL);
  const attribute = fc.constantFrom(
    ' data-requires-python="&gt;=3.9,&lt;4"',
    ' data-requires-python=">=3.9"',
    `\n data-core-metadata="sha256=${SHA256}"`,
    ' data-yanked="&quot;a&#34; &amp;gt; &#39;b&#x27;"',
    ' data-yanked="a=b &eacute; &gt"',
    ' data-yanked="é\r\n"',
    ' data-yanked',
    ' DATA-SIZE="5"',
    ' href="demo-9.zip"',
    ' data-provenance="/p/demo"',
    ' data-wheelgate-withheld=""',
  );
  const link = fc
    .tuple(filename, fc.array(attribute, { maxLength: 2 }), usually('<br />\n', '', '<br>', ' é'))
    .map(
      ([name, more, end]) => `<a href="../${name}#sha256=${SHA256}"${more.join('')} >x</a>${end}`,
    );
  const MARKUP = [
    ...['<!--', '-->', '<script>', '</script>', '<title>', '</title>', '<a ', '<a>', '<p x="', '"'],
    ...['<base href="https://other.test/a/b/">', '<!--SERIAL 5-->', '</body>', '<', '&', '{', '\0'],
    '<meta name="pypi:project-status" content="archived">',
    '<meta name="pypi:repository-version" content="2.0">',
    '\ufeff',
  ];
  const part = fc.oneof(
    { arbitrary: link, weight: 4 },
    { arbitrary: fc.constantFrom(...MARKUP), weight: 1 },
  );

  it('is read as a whole page is', () => {
    const texts = fc.array(part, { maxLength: 10 }).map((parts) => parts.join(''));
    compareAll(inSteps, damaged(texts, MARKUP));
  });

  it.each([
    ['plain links', '<a href="demo-1.zip">x</a><br/>\n', true],
    ['other links', "<a href='demo-1.zip'>x</a><br/>\n", false],
  ])('with many %s is read only if the rest is short', (_, line, isRead) => {
    const bytes = Buffer.from(`<html><body>${line.repeat(5000)}</body></html>`);
    expect(compare(inSteps, bytes)).toBe(isRead);
  });

  it.each([
    ['one step would be long', `<a href="demo-2.zip${'#'.repeat(1e6)}">x</a>`],
    ['every link would get a long start', `<base href="${LONG_URL}">`],
  ])('is not read if %s', (_, start) => {
    expect(compare(inSteps, Buffer.from(`${start}<a href="demo-1.zip">x</a>`))).toBe(false);
  });
});
