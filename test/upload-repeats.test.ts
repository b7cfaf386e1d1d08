import { describe, expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { sdist, sha256, wheel } from './support/packages.ts';
import { leftovers, legacyUpload, uploader } from './support/uploads.ts';
import { startProxy } from './support/wheelgate.ts';

const HOSTED = { hosted: { projects: ['lab-*'] } };
const lab = wheel('lab-x', '1.0');
const rebuilt = wheel('lab-x', '1.0', { salt: 'rebuilt' });

/** All that a repeated upload must leave as it is. */
async function stateOf(server) {
  const [page, audit] = [await server.page('lab-x'), await server.admin('GET', 'audit')];
  return { page: page.json, audit: audit.json };
}
const storedCount = (server) => leftovers(server.config.dataDir).length;

describe('a repeated upload', () => {
  it('gets 200 from the legacy API and changes nothing, unless its bytes differ', async () => {
    const { server } = await startProxy([], HOSTED);
    const racing = await Promise.all([1, 2, 3].map(() => legacyUpload(server, lab)));
    expect(racing.map(({ status }) => status)).toEqual([200, 200, 200]);
    const before = await stateOf(server);
    expect(before.page.files).toHaveLength(1);

    expect((await legacyUpload(server, lab, { signature: 'late' })).status).toBe(200);
    expect((await legacyUpload(server, rebuilt)).status).toBe(409);
    expect((await legacyUpload(server, { ...rebuilt, sha256: lab.sha256 })).status).toBe(400);
    expect(await stateOf(server)).toEqual(before);
    // The wheel and its metadata.
    await expect.poll(() => storedCount(server)).toBe(2);
  });

  it('is published by a session without a change, alone or beside a new file', async () => {
    const { server } = await startProxy([], HOSTED);
    const client = uploader(server);
    const publish = async (...files) =>
      (await client.post((await client.stage(...files)).links.publish)).json.status;
    await publish(lab);
    const before = await stateOf(server);

    expect(await publish(lab)).toBe('published');
    expect(await stateOf(server)).toEqual(before);
    const source = sdist('lab-x', '1.0');
    expect(await publish(lab, source)).toBe('published');
    expect((await stateOf(server)).page.files).toEqual([
      before.page.files[0],
      expect.objectContaining({ filename: source.filename }),
    ]);
    await expect.poll(() => storedCount(server)).toBe(3);
    expect((await server.file(lab)).body).toEqual(lab.bytes);
    expect((await client.begin(await client.open(lab), rebuilt)).status).toBe(409);
  });

  it('is skipped by wheelgate publish, which fails on other bytes', async () => {
    const { server } = await startProxy([], HOSTED);
    await legacyUpload(server, lab);
    const publish = ({ filename, bytes }) =>
      server.cli(['publish', filename], { cwd: folder({ [filename]: bytes }) });
    expect(await publish(lab)).toMatchObject({
      code: 0,
      stdout: `Skipped ${lab.filename}, which exists.\n`,
    });
    expect((await publish(rebuilt)).code).not.toBe(0);
  });
});

describe('wheel variants', () => {
  const variant = (label) => wheel('lab-x', '1.0', { tag: `py2.py3-none-any-${label}` });
  const list = (variants) => {
    const bytes = Buffer.from(JSON.stringify({ variants }));
    return { ...lab, filename: 'lab_x-1.0-variants.json', bytes, sha256: sha256(bytes) };
  };
  const v3 = { x86_64: { level: ['v3'] } };

  it('are uploaded through both APIs, and their list may grow but not change', async () => {
    const { server } = await startProxy([], HOSTED);
    const status = async (file) => (await legacyUpload(server, file)).status;
    expect(await status(list('none'))).toBe(400);
    for (const file of [lab, variant('v3'), list({ v3 })]) expect(await status(file)).toBe(200);
    expect((await server.file(list({ v3 }))).json).toEqual({ variants: { v3 } });

    const client = uploader(server);
    const longer = list({ null: {}, v3 });
    await client.post((await client.stage(variant('null'), longer)).links.publish);
    expect((await server.file(longer)).body).toEqual(longer.bytes);
    expect(await status(list({ v3 }))).toBe(409);
    expect(await status(list({ null: {}, v3: {}, v4: {} }))).toBe(409);
    const { files, versions } = (await server.page('lab-x')).json;
    expect(files).toHaveLength(4);
    expect(versions).toEqual(['1.0']);
  });
});
