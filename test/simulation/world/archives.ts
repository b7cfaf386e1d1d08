// The bytes that sources publish: real, tiny archives, each built once.
import { sdist, sha256, wheel } from '../../support/packages.ts';
import type { File } from '../universe.ts';

export interface Archive {
  /** Tells apart the archives of one filename, as in `public 2`. */
  readonly build: string;
  readonly bytes: Buffer;
  readonly sha256: string;
  /** What the archive really holds. */
  readonly metadata: Buffer;
}

const archives = new Map<string, Archive>();

export function metadataOf({ project, version }: File, build: string): Buffer {
  const dependency = `needs-${build.replaceAll(' ', '-')}`;
  return Buffer.from(
    `Metadata-Version: 2.1\nName: ${project}\nVersion: ${version}\nRequires-Dist: ${dependency}\n`,
  );
}

export function archiveOf(file: File, build: string): Archive {
  const key = `${file.filename} ${build}`;
  const known = archives.get(key);
  if (known) return known;
  const metadata = metadataOf(file, build);
  const make = file.isWheel ? wheel : sdist;
  const { bytes } = make(file.project, file.version, { metadata, tag: 'py3-none-any' });
  const archive = { build, bytes, sha256: sha256(bytes), metadata };
  archives.set(key, archive);
  return archive;
}

/** A path like PyPI's. It depends on the filename alone, so that a locked URL stays valid. */
export function pypiPathOf({ filename }: File): string {
  const digest = sha256(filename);
  return `/packages/${digest.slice(0, 2)}/${digest.slice(2, 4)}/${digest.slice(4)}/${filename}`;
}
