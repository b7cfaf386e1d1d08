import { expect, it } from 'vitest';
import { project } from '../../test/support/model.ts';
import { renderHtmlPage, renderHtmlRoot } from './render-html.ts';

const FILE = { filename: 'demo-1.zip', url: 'f', hashes: {} };
const renderFile = (rest) => renderHtmlPage(project([{ ...FILE, ...rest }]));

it('writes a whole page', () => {
  const files = [
    { ...FILE, coreMetadata: {} },
    { ...FILE, filename: '<b>.zip', url: 'a&b' },
  ];
  expect(
    renderHtmlPage(project(files, { fields: { _a: 'text', _b: '1', _c: 1 } })),
  ).toBe(`<!DOCTYPE html>
<html>
<head>
<meta charset="utf-8">
<meta name="pypi:repository-version" content="1.4">
<meta name="wheelgate:_a" content="text">
<meta name="wheelgate:_b" content="1" data-type="string">
<meta name="wheelgate:_c" content="1">
<title>Links for demo</title>
</head>
<body>
<h1>Links for demo</h1>
<a href="f" data-core-metadata="true" data-dist-info-metadata="true">demo-1.zip</a><br>
<a href="a&amp;b">&lt;b&gt;.zip</a><br>
</body>
</html>
`);
});

it.each([
  [{ md5: 'a', sha512: 'b', sha256: 'c' }, 'sha256=c'],
  [{ md5: 'a', sha384: 'b', sha512: 'c' }, 'sha512=c'],
  [{ md5: 'a', sha384: 'b' }, 'sha384=b'],
])('of the hashes %j, links with %s', (hashes, fragment) => {
  expect(renderFile({ hashes })).toContain(`href="f#${fragment}"`);
});

it('writes no raw line break or NUL in an attribute', () => {
  expect(renderFile({ yanked: 'a\r\n\0' })).toContain('data-yanked="a&#13;&#10;\ufffd"');
});

it('links each project by its normal name', () => {
  expect(renderHtmlRoot(['A_b', 'c'])).toContain(
    '<title>Simple index</title>\n</head>\n<body>\n<h1>Simple index</h1>\n<a href="a-b/">A_b</a>\n<a href="c/">c</a>\n</body>',
  );
});
