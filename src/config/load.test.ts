import { join } from 'node:path';
import { expect, it } from 'vitest';
import { folder } from '../../test/support/cleanup.ts';
import { messageOf } from '../lib/problem.ts';
import { loadConfig } from './load.ts';

const load = (text, flags = {}, environment = {}) =>
  loadConfig({ config: join(folder({ 'c.yaml': text }), 'c.yaml'), ...flags }, environment);
const complaint = (...args) => {
  try {
    return load(...args);
  } catch (error) {
    return messageOf(error);
  }
};
const variable = (inside) => `\${${inside}}`;

it('mirrors PyPI on 127.0.0.1:8708 when nothing is set, whatever Kubernetes injects', () => {
  const config = loadConfig({}, { WHEELGATE_PORT: 'tcp://10.0.0.1:8708', WHEELGATE_REDIS_URL: '' });
  expect(config).toMatchObject({
    listen: { host: '127.0.0.1', port: 8708 },
    sources: [{ url: 'https://pypi.org/simple/' }],
  });
  expect(config.redis).toBeUndefined();
});

it('lets flags beat the environment, and the environment beat the file', () => {
  const port = (flags, environment) => load('listen: 127.0.0.1:1', flags, environment).listen.port;
  expect(port({}, {})).toBe(1);
  expect(port({}, { WHEELGATE_LISTEN: ':2' })).toBe(2);
  expect(port({ listen: '[::1]:3' }, { WHEELGATE_LISTEN: ':2' })).toBe(3);
});

it('reads a UTF-16 file with CRLF and an emptied section', () => {
  expect(
    load(Buffer.from('\ufeffoffline: true\r\npolicy:\r\n#  cooldown: 3d\r\n', 'utf16le')),
  ).toMatchObject({ offline: true, policy: { deny: [] } });
});

it("converts a variable in a source's booleans and statuses", () => {
  const keys = `mutable: "${variable('M')}", tracks: "${variable('T:-false')}", notFound: ["${variable('S')}"]`;
  const config = load(
    `sources: [{name: a, url: "http://h/", ${keys}}]`,
    {},
    { M: 'true', S: '403' },
  );
  expect(config.sources).toMatchObject([{ mutable: true, tracks: false, notFound: [403] }]);
});

it('substitutes variables as text, and resolves paths from the file', () => {
  const text = `workers: ${variable('N:-2')}\ndataDir: ./d\nsources: [{name: a, url: "http://h/x", auth: {password: "${variable('P')}"}}]`;
  const config = load(text, {}, { P: '1.10: #"' });
  expect(config).toMatchObject({
    workers: 2,
    sources: [{ url: 'http://h/x/', auth: { password: '1.10: #"' } }],
  });
  expect(config.dataDir).toMatch(/wheelgate-test-\w+\/d$/);
});

it('moves credentials out of a URL', () => {
  expect(load('', { upstream: 'http://me:p%40ss@h/simple' }).sources).toMatchObject([
    { url: 'http://h/simple/', auth: { username: 'me', password: 'p@ss' } },
  ]);
});

it('keeps claims under --upstream, and does not hand credentials to the new host', () => {
  const text =
    'sources: [{name: a, url: "http://a", projects: [x]}, {name: b, url: "http://b", ttl: 1s, auth: {token: t}}]';
  const [first, second] = load(text, { upstream: 'http://c/' }).sources;
  expect(first.url).toBe('http://a/');
  expect(second.url).toBe('http://c/');
  expect(second.ttl).toBe(1000);
  expect(second.auth).toBeUndefined();
});

it.each([
  ['policy: {cooldwn: 3d}', 'policy.cooldwn: unknown key "cooldwn"; did you mean "cooldown"?'],
  ['policy: {cooldown: 3}', 'policy.cooldown: expected a duration'],
  ['policy: {deny: evil}', 'policy.deny: expected a list'],
  [`dataDir: ${variable('NOPE')}`, 'dataDir: the variable NOPE is not set'],
  [
    'sources: [{name: a, url: "http://a"}, {name: a, url: "http://b"}]',
    'sources[1].name: is used twice',
  ],
  [
    'sources: [{name: a, url: "http://a", tracks: "ftp://x"}]',
    'sources[0].tracks: expected an http',
  ],
  ['views: {v: {require: {_use: }}}', 'views.v.require._use: expected one plain value'],
  [
    'redis: {url: "redis://r"}\nhosted: {projects: [a]}',
    "would not see each other's uploaded files",
  ],
  ['aliases: [/admin/]', "one of wheelgate's own"],
  ['cors: [lab.example]', 'cors[0]: expected "*", or an origin'],
  ['cors: ["https://lab.example/app"]', 'cors[0]: expected "*", or an origin'],
  ['cors: ["https://*.example"]', 'cors[0]: expected "*", or an origin'],
  ['cors: ["null"]', 'cors[0]: expected "*", or an origin'],
  ['- a', 'must hold keys and values'],
])('refuses %j', (text, message) => {
  expect(complaint(text)).toContain(message);
});
