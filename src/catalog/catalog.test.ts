// When decisions and response bodies are reused, on the real services with a stopped clock.
import { beforeEach, expect, it } from 'vitest';
import { composeServices, START, stopClock } from '../../test/support/in-process.ts';
import { sdist } from '../../test/support/packages.ts';
import { startUpstream } from '../../test/support/upstream.ts';
import { DAY, HOUR, MINUTE } from '../lib/units.ts';

const ACTOR = { name: 'alice' };
const jsonOf = ({ bytes }) => JSON.parse(Buffer.from(bytes).toString());

let advance: ReturnType<typeof stopClock>;
beforeEach(() => {
  advance = stopClock();
});

async function start(files, { source = {}, ...settings } = {}) {
  const upstream = await startUpstream(files);
  const sources = [{ name: 'public', url: upstream.url, ...source }];
  const services = await composeServices({ sources, ...settings });
  const { catalog, pageRenderer, overrides, views } = services;
  const resolve = (view = views.plain) => catalog.resolve('demo', view);
  const render = async (view = views.plain) =>
    (await pageRenderer.projectPage(await resolve(view), view, 'json', 'identity')).value;
  return {
    ...services,
    upstream,
    resolve,
    render,
    listed: async (view = undefined) =>
      jsonOf(await render(view)).files.map(({ filename }) => filename),
    put: (project, document) =>
      overrides.write(project, ACTOR, { action: 'put', expects: () => true, edit: () => document }),
  };
}

it('answers a warm lookup and its rendering without a promise', async () => {
  const { catalog, pageRenderer, views, render } = await start([sdist('demo', '1.0')]);
  const body = await render();
  const decision = catalog.lookUp('demo', views.plain);
  expect(pageRenderer.projectPage(decision, views.plain, 'json', 'identity').value).toBe(body);
});

it('reuses the body after a revalidation that finds no change', async () => {
  const { render, resolve } = await start([sdist('demo', '1.0')]);
  const body = await render();
  advance(HOUR);
  expect((await resolve()).outcome).toBe('revalidated');
  expect(await render()).toBe(body);
});

it("reuses the body after a change to another project's override", async () => {
  const { render, put } = await start([sdist('demo', '1.0')]);
  const body = await render();
  await put('other', { block: [{ versions: '1.0' }] });
  expect(await render()).toBe(body);
});

it('rebuilds when the page changes', async () => {
  const { upstream, listed } = await start([sdist('demo', '1.0')]);
  await listed();
  upstream.files.push(sdist('demo', '2.0'));
  advance(HOUR);
  expect(await listed()).toEqual(['demo-1.0.tar.gz', 'demo-2.0.tar.gz']);
});

it('rebuilds when an override is written, and again when it expires', async () => {
  const { listed, put } = await start([sdist('demo', '1.0')]);
  await listed();
  await put('demo', {
    block: [{ versions: '1.0', expires: new Date(START + MINUTE).toISOString() }],
  });
  advance(MINUTE - 1);
  expect(await listed()).toEqual([]);
  advance(1);
  expect(await listed()).toEqual(['demo-1.0.tar.gz']);
});

it('rebuilds when a cooldown ends, in its view alone', async () => {
  const young = { ...sdist('demo', '1.0'), entry: { 'upload-time': '2030-01-01T00:00:00Z' } };
  const settings = { source: { ttl: '7d' }, views: { strict: { cooldown: '1d' } } };
  const { listed, views } = await start([young], settings);
  advance(DAY - 1);
  expect(await listed(views.find('strict'))).toEqual([]);
  expect(await listed()).toEqual(['demo-1.0.tar.gz']);
  advance(1);
  expect(await listed(views.find('strict'))).toEqual(['demo-1.0.tar.gz']);
});

it('rebuilds when a download has pinned a hash', async () => {
  const file = { ...sdist('demo', '1.0'), hashes: {} };
  const { render, files, views } = await start([file]);
  await render();
  const located = await files.locate({ projects: ['demo'], name: file.filename }, views.plain);
  const content = await files.open(located);
  await content.whole().finally(content.close);
  expect(jsonOf(await render()).files[0].hashes).toEqual({ sha256: file.sha256 });
});

it('does not decide again between downloads that each pin a hash', async () => {
  const listed = ['1.0', '2.0'].map((version) => ({ ...sdist('demo', version), hashes: {} }));
  const { files, views } = await start(listed);
  const locate = ({ filename }) =>
    files.locate({ projects: ['demo'], name: filename }, views.plain);
  const before = await locate(listed[1]);
  const content = await files.open(await locate(listed[0]));
  await content.whole().finally(content.close);
  expect(locate(listed[1]).cause).toBe(before.cause);
});

it('applies a block that is written while the source is being asked', async () => {
  const { upstream, listed, put } = await start([sdist('demo', '1.0')]);
  upstream.intercept = () => put('demo', { block: [{ versions: '1.0' }] }).then(() => false);
  expect(await listed()).toEqual([]);
});
