// Builds wheels and sdists in memory.
import { createCipheriv, hash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { zipSync } from 'fflate';

export const sha256 = (bytes: Uint8Array | string) => hash('sha256', bytes);

/** Bytes that do not compress, the same for the same seed. */
export function noise(size: number, seed = 'noise') {
  return createCipheriv('aes-256-ctr', hash('sha256', seed, 'buffer'), Buffer.alloc(16)).update(
    Buffer.alloc(size),
  );
}

function metadataOf(name, version, { requires = [], python = undefined }) {
  const lines = [
    'Metadata-Version: 2.1',
    `Name: ${name}`,
    `Version: ${version}`,
    'Summary: Ein Päckchen',
  ];
  if (python) lines.push(`Requires-Python: ${python}`);
  return Buffer.from(
    `${[...lines, ...requires.map((one) => `Requires-Dist: ${one}`)].join('\n')}\n\nA description.\n`,
  );
}

export function zip(members: Record<string, string | Uint8Array>, level = 0) {
  const entries = Object.entries(members).map(([name, content]) => [name, Buffer.from(content)]);
  return Buffer.from(zipSync(Object.fromEntries(entries), { level, mtime: '2020-01-02' }));
}

export function tarball(members: Record<string, string | Uint8Array>) {
  const blocks = Object.entries(members).flatMap(([name, content]) => {
    const body = Buffer.from(content);
    const header = Buffer.alloc(512);
    const octal = (value, width) => `${value.toString(8).padStart(width - 1, '0')}\0`;
    header.write(name, 0);
    header.write(
      `${octal(0o644, 8)}${octal(0, 8)}${octal(0, 8)}${octal(body.length, 12)}${octal(1.6e9, 12)}        0`,
      100,
    );
    header.write('ustar\x0000', 257);
    header.write(
      octal(
        header.reduce((sum, byte) => sum + byte, 0),
        7,
      ),
      148,
    );
    return [header, body, Buffer.alloc((512 - (body.length % 512)) % 512)];
  });
  return gzipSync(Buffer.concat([...blocks, Buffer.alloc(1024)]));
}

/** A wheel that pip installs. `size` pads it; `salt` changes its bytes but not its name. */
export function wheel(name: string, version: string, options = {}) {
  const {
    size = 0,
    tag = 'py2.py3-none-any',
    salt = '',
    metadata = metadataOf(name, version, options),
  } = options;
  const stem = `${name.replaceAll('-', '_')}-${version}`;
  const module = name.replaceAll('-', '_');
  const members = {
    [`${module}/__init__.py`]: `__version__ = "${version}"  # ${salt}\n`,
    ...(size > 0 && { [`${module}/data.bin`]: noise(size, stem + salt) }),
    [`${stem}.dist-info/METADATA`]: metadata,
    [`${stem}.dist-info/WHEEL`]: `Wheel-Version: 1.0\nGenerator: test\nRoot-Is-Purelib: true\nTag: ${tag}\n`,
  };
  const record = Object.entries(members).map(
    ([path, content]) =>
      `${path},sha256=${hash('sha256', content, 'base64url')},${Buffer.byteLength(content)}\n`,
  );
  const bytes = zip({
    ...members,
    [`${stem}.dist-info/RECORD`]: `${record.join('')}${stem}.dist-info/RECORD,,\n`,
  });
  return {
    project: name,
    version,
    filename: `${stem}-${tag}.whl`,
    bytes,
    metadata,
    sha256: sha256(bytes),
  };
}

/** An sdist with a build back end of its own, so that pip needs nothing else to read it. */
export function sdist(name: string, version: string, options = {}) {
  const stem = `${name.replaceAll('-', '_')}-${version}`;
  const bytes = tarball({
    [`${stem}/PKG-INFO`]: options.metadata ?? metadataOf(name, version, options),
    [`${stem}/pyproject.toml`]:
      '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n',
    [`${stem}/backend.py`]: [
      'import os, shutil',
      'def prepare_metadata_for_build_wheel(directory, config_settings=None):',
      `    os.mkdir(os.path.join(directory, "${stem}.dist-info"))`,
      `    shutil.copy("PKG-INFO", os.path.join(directory, "${stem}.dist-info", "METADATA"))`,
      `    return "${stem}.dist-info"\n`,
    ].join('\n'),
  });
  return { project: name, version, filename: `${stem}.tar.gz`, bytes, sha256: sha256(bytes) };
}
