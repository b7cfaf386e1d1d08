// The bytes of every file that a graph lists.
//
// Together they are tens of gigabytes, and a page needs the hash of each. So all of a project's
// files start with the same padding, which is kept and hashed once, and differ only in a short tail.
import { createHash, hash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { noise, sha256 } from '../support/packages.ts';
import type { GraphProject } from './graph.ts';

export interface GraphFile {
  chunks: Buffer[];
  size: number;
  sha256: string;
  /** Only a wheel has it. */
  metadata?: Buffer;
}

/**
 * Returns a function that makes any file of the project. A wheel is valid, and has the chosen one's
 * requirements and about its size. Any other file is no archive, but has a true hash.
 */
export function filesOf(name: string, project: GraphProject): (filename: string) => GraphFile {
  const paddingOf = (size: number) =>
    member(`${name.replaceAll('-', '_')}/data.bin`, noise(size, name));
  const description = descriptionOf(name, project.size);
  const metadataMembers = new Map();

  function wheelTail(filename: string, padding) {
    const [distribution, version, ...rest] = filename.slice(0, -'.whl'.length).split('-');
    const folder = `${distribution}-${version}.dist-info`;
    const python = project.files[filename];
    const key = `${folder} ${python}`;
    if (!metadataMembers.has(key)) {
      const text = `${headersOf(name, version, python, project)}\n\n${description}`;
      metadataMembers.set(key, member(`${folder}/METADATA`, Buffer.from(text)));
    }
    const metadata = metadataMembers.get(key);
    const tags = `Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: ${rest.slice(-3).join('-')}\n`;
    const members = [padding, metadata, member(`${folder}/WHEEL`, Buffer.from(tags))];
    const record = `${members.map((one) => one.record).join('')}${folder}/RECORD,,\n`;
    members.push(member(`${folder}/RECORD`, Buffer.from(record)));
    const stored = members.slice(1).map((one) => one.stored);
    return {
      tail: Buffer.concat([...stored, ...directoryOf(members)]),
      metadata: metadata.content,
    };
  }

  // RECORD holds the padding's size in digits, so this trial gives the real size to within a byte.
  const trial = paddingOf(project.size - description.length);
  const excess = trial.stored.length + wheelTail(project.chosen, trial).tail.length - project.size;
  const padding = paddingOf(trial.content.length - excess);
  const paddingHash = createHash('sha256').update(padding.stored);

  return (filename) => {
    const { tail, metadata } = filename.endsWith('.whl')
      ? wheelTail(filename, padding)
      : { tail: Buffer.from(filename), metadata: undefined };
    return {
      chunks: [padding.stored, tail],
      size: padding.stored.length + tail.length,
      sha256: paddingHash.copy().update(tail).digest('hex'),
      metadata,
    };
  };
}

function headersOf(name: string, version: string, python: string | null, project: GraphProject) {
  return [
    'Metadata-Version: 2.1',
    `Name: ${name}`,
    `Version: ${version}`,
    'Summary: A generated stand-in',
    'License: MIT',
    ...[9, 10, 11, 12, 13].map(
      (minor) => `Classifier: Programming Language :: Python :: 3.${minor}`,
    ),
    ...(python ? [`Requires-Python: ${python}`] : []),
    ...project['provides-extra'].map((extra) => `Provides-Extra: ${extra}`),
    ...project['requires-dist'].map((requirement) => `Requires-Dist: ${requirement}`),
  ].join('\n');
}

/** As long as a README: 2 to 16 KB, unless the wheel is too small for that. */
function descriptionOf(name: string, wheelSize: number) {
  const length = Math.min(2000 + (Number.parseInt(sha256(name), 16) % 14_001), wheelSize >> 2);
  const words = noise(length >> 1, name)
    .toString('hex')
    .replace(/.{6}/g, '$& ');
  return words.replace(/(.{76}) /g, '$1\n').slice(0, length);
}

/** Little-endian integers, each given as its width in bytes and its value. */
function packed(...fields: [width: number, value: number][]) {
  const bytes = Buffer.allocUnsafe(fields.reduce((sum, [width]) => sum + width, 0));
  let at = 0;
  for (const [width, value] of fields) at = bytes.writeUIntLE(value, at, width);
  return bytes;
}

const ZIP_VERSION = 20;
const FIRST_DOS_DATE = 0x21;

/** An uncompressed zip member (APPNOTE 4.3.7), with its line of RECORD. */
function member(path: string, content: Buffer) {
  const name = Buffer.from(path);
  // The local header and the central directory have these fields in common.
  const fields = packed(
    [2, ZIP_VERSION],
    [6, 0],
    [2, FIRST_DOS_DATE],
    [4, crc32(content)],
    [4, content.length],
    [4, content.length],
    [2, name.length],
    [2, 0],
  );
  const stored = Buffer.concat([packed([4, 0x04034b50]), fields, name, content]);
  const record = `${path},sha256=${hash('sha256', content, 'base64url')},${content.length}\n`;
  return { name, content, fields, stored, record };
}

/** The central directory and its end record (APPNOTE 4.3.12 and 4.3.16). */
function directoryOf(members) {
  let offset = 0;
  const entries = Buffer.concat(
    members.flatMap(({ name, fields, stored }) => {
      const location = packed([6, 0], [4, 0], [4, offset]);
      offset += stored.length;
      return [packed([4, 0x02014b50], [2, ZIP_VERSION]), fields, location, name];
    }),
  );
  const count: [number, number] = [2, members.length];
  const end = packed(
    [4, 0x06054b50],
    [4, 0],
    count,
    count,
    [4, entries.length],
    [4, offset],
    [2, 0],
  );
  return [entries, end];
}
