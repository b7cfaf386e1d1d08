import { expect, it } from 'vitest';
import { problem } from '../../test/support/model.ts';
import { readJsonApiDocument } from './json-api-document.ts';

const read = (text) => readJsonApiDocument(Buffer.from(text));

it('collects the files of releases and urls, and drops private keys', () => {
  const [a, b] = [{ filename: 'a.zip' }, { filename: 'b.zip' }];
  const body = {
    info: { name: 'demo' },
    releases: { 1: [a, { filename: 7 }, null], 2: 'text' },
    urls: [b],
    vulnerabilities: [{ id: 'X-1' }, 'text'],
    last_serial: 3,
    _private: 1,
  };
  expect(read(` \n${JSON.stringify(body)}`)).toEqual({
    info: { name: 'demo' },
    files: new Map([
      ['a.zip', a],
      ['b.zip', b],
    ]),
    vulnerabilities: [{ id: 'X-1' }],
    rest: { last_serial: 3 },
  });
});

it('needs nothing but info', () => {
  expect(read('{"info": {}}')).toEqual({
    info: {},
    files: new Map(),
    vulnerabilities: [],
    rest: {},
  });
});

it.each([
  ['HTML', '<style>a {}</style>'],
  ['JSON without info', '{"info": []}'],
  ['JSON that is nested too deeply', `{"info": {"a": ${'['.repeat(40)}${']'.repeat(40)}}}`],
])('finds no document in %s', (_, text) => {
  expect(read(text)).toBeUndefined();
});

it('refuses JSON that is cut short', () => {
  expect(() => read('{"info": {')).toThrow(problem('bad-upstream', 'malformed JSON'));
});

it("leaves out a file's keys that have a signed URL", () => {
  const urls = [{ filename: 'a.zip', size: 1, provenance: 'https://index.test/p?sig=secret' }];
  const { files } = readJsonApiDocument(Buffer.from(JSON.stringify({ info: {}, urls })));
  expect(files.get('a.zip')).toEqual({ filename: 'a.zip', size: 1 });
});
