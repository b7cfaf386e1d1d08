import { describe, expect, it } from 'vitest';
import { problem } from '../../test/support/model.ts';
import { parsePage, parseRoot } from './parse.ts';

const parse = (text) => parsePage(Buffer.from(text), 'demo', 'https://index.test/simple/demo/');
const root = (text) => parseRoot(Buffer.from(text));
const links = (names) => names.map((name) => `<a href="${name}">${name}</a>\n`).join('');
const API = '<meta name="pypi:repository-version" content="1.1">';

const SERVERS = Object.entries({
  nginx: (names) =>
    `<html><head><title>Index of /simple/demo/</title></head><body><pre>${links(['../', ...names])}</pre></body></html>`,
  Apache: (names) =>
    `<h1>Index of /simple/demo</h1><img src="/icons/blank.gif"><a href="?C=N;O=D">Name</a><a href="/simple/">Parent Directory</a>${links(names)}`,
  Python: (names) => `<h1>Directory listing for /simple/demo/</h1><ul>${links(names)}</ul>`,
});

describe.each(SERVERS)("%s's listing of a folder", (_, listing) => {
  const failure = problem('bad-upstream', 'listing of the folder');

  it.each([[['index.html', 'index.v1_json']], [['README.txt']]])('of %j is a failure', (names) => {
    expect(() => parse(listing(names))).toThrow(failure);
    expect(() => root(listing(names))).toThrow(failure);
  });

  it('of distributions is a page', () => {
    expect(parse(listing(['index.html', 'demo-1.zip'])).files).toHaveLength(1);
  });

  it('of nothing is inconclusive', () => {
    expect(parse(listing([]))).toMatchObject({ files: [], inconclusive: true });
  });

  it('of folders is a root list, in which files are no projects', () => {
    expect(root(listing(['a.b/', 'index.html', 'index.v1_json', 'README.txt']))).toEqual(['a.b']);
  });
});

it.each([
  `<pre>${links(['index.html', 'index.v1_json'])}</pre>`,
  '<H1>host - /simple/demo/</H1><A HREF="/simple/">[To Parent Directory]</A><A HREF="/simple/demo/index.html">index.html</A>',
  '<?xml version="1.0"?><ListBucketResult><Contents><Key>demo/index.html</Key></Contents></ListBucketResult>',
  '<?xml version="1.0"?><ListBucketResult/>',
  '<?xml version="1.0"?><Error/>',
  '[{"name": "index.html", "type": "file"}]',
  '<h1>404 Not Found</h1>',
  '{"message": "sign in"}',
])('takes %j for neither a page nor a root list', (text) => {
  expect(() => parse(text)).toThrow('not an index page');
  expect(() => root(text)).toThrow('not an index page');
});

it.each([
  `${API}<title>Simple index</title>${links(['six/'])}`,
  '{"meta": {}, "projects": []}',
  '<h1>Sign in</h1><p>Useful links for staff</p><a href="/sso">Continue</a>',
  '{"files": "none"}',
])('takes %j for no project page', (text) => {
  expect(() => parse(text)).toThrow('not an index page');
});

it.each([
  '',
  ' \n',
  '<html></html>',
  '<!DOCTYPE html><html><head><title></title></head><body></body></html>',
  '<h1>Demo</h1>',
  '<h1>Package index: demo</h1>',
  '<h1>Simple index</h1>',
  '<html><head><title>Links for demo</title></head><body><a href="demo-1.z',
  `<html><head>${API}`,
  '{}',
  '{"meta": {"api-version": "1.0"}, "name": "demo"}',
  '{"files": null}',
])('takes %j for an empty page that a fault could have given', (text) => {
  expect(parse(text)).toMatchObject({ files: [], inconclusive: true });
});

it.each([
  '<h1>Links for Demo</h1>',
  '<html><body><h1>Links for demo</h1><a href="/help">Help</a></body></html>',
  `<html><head>${API}</head><body></body></html>`,
  `<html>${API}<meta name="pypi:project-status" content="quarantined">`,
  '{"files": []}',
  '{"project-status": {"status": "quarantined"}}',
])('believes %j that the project has no files', (text) => {
  expect(parse(text).inconclusive).toBeUndefined();
});

describe('links that are not HTTP', () => {
  const GIT = 'git+https://me:secret@git.test/demo.git@v1#egg=demo-1.0';

  it.each([
    [links([GIT]), 'git repositories (git+https://)'],
    [`${API}<h1>Links for demo</h1>${links([GIT])}`, 'git repositories'],
    [JSON.stringify({ files: [{ filename: 'demo-1.0', url: GIT }] }), 'git repositories'],
    [links(['git+ssh://git@git.test/demo']), 'git repositories (git+ssh://)'],
    [links(['hg+https://hg.test/demo']), 'hg repositories'],
    [links(['s3://bucket/demo-1.zip']), 's3:// URLs'],
  ])('are named as the cause in %s', (text, cause) => {
    expect(() => parse(text)).toThrow(problem('bad-upstream', cause));
  });

  it('are not shown, since they may hold credentials', () => {
    expect(() => parse(links([GIT]))).toThrow(problem('bad-upstream', /^(?!.*secret)/));
  });

  it('are passed over beside a file', () => {
    expect(parse(links([GIT, 'demo-1.zip'])).files).toHaveLength(1);
  });
});
