import { execFileSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { noise, sha256, wheel } from './support/packages.ts';
import { defaultPython, pipInstall } from './support/pip.ts';
import { startProxy } from './support/wheelgate.ts';

const REPACK = `
import io, sys, zipfile
source, target = zipfile.ZipFile(io.BytesIO(sys.stdin.buffer.read())), io.BytesIO()
with zipfile.ZipFile(target, "w", getattr(zipfile, sys.argv[1])) as archive:
    for name in source.namelist():
        archive.writestr(name, source.read(name))
sys.stdout.buffer.write(target.getvalue())
`;
const repack = (method) => (input) =>
  execFileSync(defaultPython(), ['-c', REPACK, method], { input });

it('serves the metadata of every kind of zip that pip installs', async () => {
  const changes = {
    bzipped: repack('ZIP_BZIP2'),
    lzmaed: repack('ZIP_LZMA'),
    prefixed: (bytes) => Buffer.concat([noise(100), bytes]),
    suffixed: (bytes) => Buffer.concat([bytes, Buffer.alloc(8)]),
  };
  // Large enough to be read by Range requests.
  const wheels = Object.entries(changes).map(([name, change]) => {
    const plain = wheel(name, '1.0', { size: 200_000 });
    const bytes = change(plain.bytes);
    return { ...plain, bytes, sha256: sha256(bytes) };
  });
  const { server } = await startProxy(wheels, { upstream: { metadata: false } });

  for (const one of wheels)
    expect((await server.file(one, '.metadata')).body).toEqual(one.metadata);
  const names = Object.keys(changes);
  const { installed } = await pipInstall(server.index, names);
  expect(installed).toEqual(names.map((name) => `${name}-1.0`));
});
