import { expect, it } from 'vitest';
import { wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { legacyUpload } from './support/uploads.ts';
import { startProxy } from './support/wheelgate.ts';

const PACKAGES = /^\.\.\/\.\.\/packages\/[0-9a-f]{2}\/[0-9a-f]{2}\/[0-9a-f]{60}\/[^/]+$/;

it("gives uploads and other sources' files links of PyPI's shape, with links: packages", async () => {
  const [lab, six] = [wheel('lab-x', '1.0', { requires: ['six'] }), wheel('six', '1.0')];
  const settings = { hosted: { projects: ['lab-*'] }, files: { links: 'packages' } };
  const upstream = { format: 'html', pypiPaths: false };
  const { server } = await startProxy([{ ...six, hashes: {} }], { ...settings, upstream });
  await legacyUpload(server, lab);
  const linkOf = async (project) => (await server.page(project)).json.files[0].url;
  const links = [await linkOf('lab-x'), await linkOf('six')];

  for (const link of links) expect(link).toMatch(PACKAGES);
  expect((await pipInstall(server.index, ['lab-x'])).installed).toEqual(['lab_x-1.0', 'six-1.0']);
  expect(await linkOf('six')).toBe(links[1]);
  expect((await server.get('/pypi/lab-x/json')).json.urls[0].url).toBe(links[0]);
  expect((await server.get(`/files/six/${six.filename}`)).body).toEqual(six.bytes);
});

it.each([true, false])(
  'serves a file that names another project, as no version of this one (PyPI paths: %s)',
  async (pypiPaths) => {
    const stray = { ...wheel('other', '9.0'), project: 'demo' };
    const settings = { files: { links: 'packages' }, upstream: { pypiPaths } };
    const { upstream, server } = await startProxy([wheel('demo', '1.0'), stray], settings);
    const { url } = (await server.page('demo')).json.files[1];
    expect(url).toMatch(PACKAGES);
    expect((await server.get(url.slice('../..'.length))).body).toEqual(stray.bytes);
    expect(upstream.count('/other/')).toBe(0);
    expect((await server.get('/explain/demo')).json.files[1].version).toBeNull();
  },
);
