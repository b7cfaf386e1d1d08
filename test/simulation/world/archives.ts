// The bytes that sources publish: real, tiny archives, each built once.
import { sha256, tarball, zip } from '../../support/packages.ts';
import { DENIED_LICENSE } from '../setup.ts';
import { type File, SCREENED } from '../universe.ts';

export interface Archive {
  /** Tells apart the archives of one filename, as in `public 2`. */
  readonly build: string;
  readonly bytes: Buffer;
  readonly sha256: string;
  /** What the archive really holds. */
  readonly metadata: Buffer;
}

const archives = new Map<string, Archive>();

export function metadataOf(file: File, build: string): Buffer {
  const { project, version } = file;
  const license = file === SCREENED.copyleft ? DENIED_LICENSE : 'MIT';
  const dependency = `needs-${build.replaceAll(' ', '-')}`;
  return Buffer.from(
    `Metadata-Version: 2.4\nName: ${project}\nVersion: ${version}\nRequires-Dist: ${dependency}\nLicense-Expression: ${license}\n`,
  );
}

/** Only the hooked file holds anything that an inspection would find. */
function pack(file: File, metadata: Buffer): Buffer {
  const module = file.project.replace('-', '_');
  const stem = `${module}-${file.version}`;
  if (!file.isWheel) return tarball({ [`${stem}/PKG-INFO`]: metadata });
  return zip({
    [`${module}/__init__.py`]: `# ${file.filename}\n`,
    ...(file === SCREENED.hooked && { [`${module}_init.pth`]: 'import os; os.getcwd()\n' }),
    [`${stem}.dist-info/METADATA`]: metadata,
    [`${stem}.dist-info/WHEEL`]: 'Wheel-Version: 1.0\nRoot-Is-Purelib: true\n',
  });
}

export function archiveOf(file: File, build: string): Archive {
  const key = `${file.filename} ${build}`;
  const known = archives.get(key);
  if (known) return known;
  const metadata = metadataOf(file, build);
  const bytes = pack(file, metadata);
  const archive = { build, bytes, sha256: sha256(bytes), metadata };
  archives.set(key, archive);
  return archive;
}

/** A path like PyPI's. It depends on the filename alone, so that a locked URL stays valid. */
export function pypiPathOf({ filename }: File): string {
  const digest = sha256(filename);
  return `/packages/${digest.slice(0, 2)}/${digest.slice(2, 4)}/${digest.slice(4)}/${filename}`;
}
