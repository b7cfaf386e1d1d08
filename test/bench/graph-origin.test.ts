// The install benchmarks are only as true as their origin and their client.
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { folder } from '../support/cleanup.ts';
import { call, listen } from '../support/http.ts';
import { sha256 } from '../support/packages.ts';
import { defaultPython } from '../support/pip.ts';
import { run } from '../support/processes.ts';
import { uvInstall } from '../support/uv-client.ts';
import { generatedGraph } from './graph.ts';
import { graphOrigin } from './graph-origin.ts';
import { graphOriginAt, startDefaultProduct } from './install-rig.ts';

const graph = generatedGraph(8);
const chosen = Object.values(graph.projects).map((project) => project.chosen);

async function startOrigin(handler = graphOrigin(graph)) {
  const origin = graphOriginAt((await listen(handler)).origin);
  await origin.reset({ delay: 0 });
  const filesOf = async (name: string) => (await call(`${origin.index}${name}/`)).json.files;
  return { ...origin, filesOf };
}

describe("a graph's origin", () => {
  it('serves every listed file with its listed size and hashes', async () => {
    for (const file of await (await startOrigin()).filesOf('project0')) {
      const { body } = await call(file.url);
      expect([body.length, sha256(body)]).toEqual([file.size, file.hashes.sha256]);
      const metadata = await call(`${file.url}.metadata`);
      const served = metadata.status === 200 && { sha256: sha256(metadata.body) };
      expect(served).toEqual(file['core-metadata']);
    }
  });

  it("makes the chosen wheel a sound archive of the graph's size", async () => {
    const project = graph.projects.project5;
    const files = await (await startOrigin()).filesOf('project5');
    const { body } = await call(files.find(({ filename }) => filename === project.chosen).url);
    expect(body.length).toBe(project.size);
    const path = join(folder({ 'a.whl': body }), 'a.whl');
    const tested = await run(defaultPython(), ['-m', 'zipfile', '--test', path]);
    expect(tested.text).toBe('Done testing\n');
  });

  it('counts only what it sends for a Range, and nothing for a 304', async () => {
    const origin = await startOrigin();
    const page = await call(`${origin.index}project0/`);
    const [{ url }] = page.json.files;
    const whole = await call(url);
    await origin.reset({ delay: 0 });
    const end = await call(url, { headers: { range: 'bytes=-100' } });
    await call(`${origin.index}project0/`, { headers: { 'if-none-match': page.headers.etag } });
    expect(end.body).toEqual(whole.body.subarray(-100));
    expect(await origin.requests()).toMatchObject([
      { status: 206, bytes: 100 },
      { status: 304, bytes: 0 },
    ]);
  });
});

describe('the uv-like client', () => {
  it('gets a whole graph through wheelgate', async () => {
    const server = await startDefaultProduct(await startOrigin());
    expect((await uvInstall(server.index, graph)).sort()).toEqual(chosen.toSorted());
  });

  it.each(['.metadata', '.whl'])('refuses a %s file with other bytes', async (suffix) => {
    const honest = graphOrigin(graph);
    const { index } = await startOrigin((request, response) =>
      request.url.endsWith(suffix) ? response.end('other bytes') : honest(request, response),
    );
    await expect(uvInstall(index, graph)).rejects.toThrow(`${suffix} does not match its hash`);
  });
});
