// A large page that is read in steps, however its source has compressed it.
import { deflateSync, gunzipSync, gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { MIB } from '../lib/units.ts';
import { parseProjectInSteps, parseSourcePage } from './page-tasks.ts';

const files = Array.from({ length: 600 }, (_, at) => ({
  url: `../../demo-${at}.zip`,
  yanked: 'x'.repeat(1000),
}));
const PAGE = Buffer.from(JSON.stringify({ files }));
const requestFor = (bytes, rest = {}) => ({
  ...{ kind: 'project', name: 'demo', url: 'https://index.test/simple/demo/', serial: 7 },
  ...{ bytes, limit: MIB, ...rest },
});
/** Its trailer gives the size of the last member only. */
const TWO_MEMBERS = Buffer.concat([gzipSync(PAGE.subarray(0, -9)), gzipSync(PAGE.subarray(-9))]);

describe.each([
  ['gzip', gzipSync(PAGE), undefined],
  ['gzip in two members', TWO_MEMBERS, undefined],
  ['deflate', deflateSync(PAGE), 'deflate'],
  ['no compression', PAGE, undefined],
])('with %s', (_, bytes, contentEncoding) => {
  it('gives what one step gives, and bytes to store', async () => {
    const request = requestFor(bytes, { contentEncoding });
    const { gzipped, ...parsed } = await parseProjectInSteps(request);
    expect(parsed).toEqual({ ...parseSourcePage(request), gzipped: undefined });
    expect(gunzipSync(gzipped ?? bytes).equals(PAGE)).toBe(true);
  });
});

it('lets other work run before it ends', async () => {
  const order = [];
  setImmediate(() => order.push('other'));
  // Such a page needs no work in the background, so only a step can give way.
  await parseProjectInSteps(requestFor(PAGE.subarray(0, -1)));
  expect(order).toEqual(['other']);
});

it.each([
  ['over the limit', TWO_MEMBERS, 1000, 'too-large'],
  ['cut short', gzipSync(PAGE).subarray(0, -20), MIB, 'bad-upstream'],
])('refuses a page that is %s', async (_, bytes, limit, kind) => {
  await expect(parseProjectInSteps(requestFor(bytes, { limit }))).rejects.toMatchObject({ kind });
});

it('leaves a page that it cannot read as it was, for a thread', async () => {
  const bytes = Buffer.concat([Buffer.from('\ufeff'), PAGE]);
  expect(await parseProjectInSteps(requestFor(bytes))).toBeUndefined();
  expect(parseSourcePage(requestFor(bytes)).content.files).toHaveLength(files.length);
});

it('stops decompressing a page as soon as it is too large for steps', async () => {
  // Reading on would find the damage.
  const bytes = gzipSync(Buffer.alloc(64 * MIB), { level: 1 }).subarray(0, -20);
  expect(await parseProjectInSteps(requestFor(bytes, { limit: 128 * MIB }))).toBeUndefined();
});
