// Reads a zip's directory, and checks it against the local headers. pip goes by the directory and uv
// streams the local headers, so a zip in which they differ can show each of them other files.
// Sections are those of the zip specification.
import { Problem } from '../../lib/problem.ts';
import type { ListingLimits, LocalBytes } from './members.ts';
import { DIRECTORY_BUDGET } from './wheel.ts';

const END = Buffer.from('PK\x05\x06', 'latin1');
const END_SIZE = 22;
const ZIP64_END_SIZE = 56;
const ZIP64_LOCATOR_SIZE = 20;
const MAX_COMMENT = 0x10000;
const CENTRAL_SIZE = 46;
const LOCAL_SIZE = 30;
const SIGNATURES = {
  local: 0x04034b50,
  central: 0x02014b50,
  zip64: 0x06064b50,
  locator: 0x07064b50,
};
const EXTRAS = { zip64: 0x0001, unicodePath: 0x7075 };
const FLAGS = { encrypted: 1, descriptor: 8 };
/** With or without a signature, and with sizes of 4 or 8 bytes (4.3.9). */
const DESCRIPTOR_SIZES = [12, 16, 20, 24];
const MAX_UNLISTED = 100;
const IN_ZIP64 = 0xffffffff;

export interface ZipEntry {
  readonly name: string;
  readonly method: number;
  readonly crc: number;
  readonly size: number;
  readonly packedSize: number;
  readonly dataAt: number;
  readonly isLink: boolean;
}

export interface CentralRecord extends Omit<ZipEntry, 'dataAt'> {
  readonly rawName: Buffer;
  readonly headerAt: number;
  readonly hasOtherName: boolean;
}

interface LocalHeader extends Omit<ZipEntry, 'name' | 'isLink'> {
  readonly rawName: Buffer;
  readonly hasOtherName: boolean;
  /** The checksum and the sizes follow the data, and may be zero here. */
  readonly hasDescriptor: boolean;
}

/** Where Python's `zipfile` would find the end record, if it would. */
export function findZipEnd(file: LocalBytes): number | undefined {
  const from = Math.max(0, file.size - MAX_COMMENT - END_SIZE);
  const at = file.size < END_SIZE ? -1 : file.read(from, file.size).lastIndexOf(END, -END_SIZE);
  return at < 0 ? undefined : from + at;
}

export function readZipDirectory(
  file: LocalBytes,
  limits: ListingLimits,
): { entries: ZipEntry[]; ambiguities: string[] } {
  const { start, end } = locateDirectory(file);
  const records = readRecords(file.read(start, end), limits.members);
  records.sort((a, b) => a.headerAt - b.headerAt);
  const ambiguities: string[] = [];
  if ((records[0]?.headerAt ?? start) !== 0) ambiguities.push('has data before its first member');
  const unlisted: ZipEntry[] = [];
  const listed = records.map((record, index) => {
    limits.checkTime();
    const local = readLocalHeader(file, record.headerAt);
    const next = records[index + 1]?.headerAt ?? start;
    const dataEnd = local.dataAt + record.packedSize;
    if (next < dataEnd) throw new Problem('invalid', 'its members overlap');
    if (!agree(local, record)) ambiguities.push(`has headers for ${record.name} that disagree`);
    const isExplained = local.hasDescriptor
      ? DESCRIPTOR_SIZES.includes(next - dataEnd)
      : readUnlisted(file, { from: dataEnd, to: next }, unlisted);
    if (!isExplained) ambiguities.push(`has unlisted data after ${record.name}`);
    const { name, method, crc, size, packedSize, isLink } = record;
    return { name, method, crc, size, packedSize, isLink, dataAt: local.dataAt };
  });
  return { entries: [...unlisted, ...listed], ambiguities };
}

/**
 * A zip that was patched in place still holds the members and the directory that were replaced. Those
 * members are added to `found`, since a streaming reader unpacks them. False if there is anything else.
 */
function readUnlisted(
  file: LocalBytes,
  { from, to }: { from: number; to: number },
  found: ZipEntry[],
): boolean {
  let at = from;
  while (at + LOCAL_SIZE <= to && found.length < MAX_UNLISTED) {
    const signature = file.read(at, at + 4).readUInt32LE();
    // A streaming reader stops at a directory, and at padding.
    if (signature !== SIGNATURES.local) return [SIGNATURES.central, 0].includes(signature);
    const local = readLocalHeader(file, at);
    if (local.hasDescriptor || local.hasOtherName) return false;
    // This tells it from a listed member of the same name, and is the same path.
    found.push({ ...local, name: `./${local.rawName}`, isLink: false });
    at = local.dataAt + local.packedSize;
  }
  return at === to;
}

/** Follows the local headers in a zip's first bytes, as far as they give their members' sizes. */
export function readLeadingEntries(start: LocalBytes, limit: number): ZipEntry[] {
  const entries: ZipEntry[] = [];
  for (let at = 0; at + LOCAL_SIZE <= start.size && entries.length < limit; ) {
    const fixed = start.read(at, at + LOCAL_SIZE);
    const dataAt = at + LOCAL_SIZE + fixed.readUInt16LE(26) + fixed.readUInt16LE(28);
    if (fixed.readUInt32LE(0) !== SIGNATURES.local || dataAt > start.size) break;
    const local = readLocalHeader(start, at);
    if (local.hasDescriptor) break;
    entries.push({ ...local, name: local.rawName.toString(), isLink: false });
    at = dataAt + local.packedSize;
  }
  return entries;
}

export function locateDirectory(file: LocalBytes): { start: number; end: number } {
  let end = findZipEnd(file);
  if (end === undefined) throw new Problem('invalid', 'it is not a zip');
  const record = file.read(end, end + END_SIZE);
  let [size, start] = [record.readUInt32LE(12), record.readUInt32LE(16)];
  const zip64At = end - ZIP64_LOCATOR_SIZE - ZIP64_END_SIZE;
  const zip64 = zip64At < 0 ? undefined : file.read(zip64At, end);
  if (zip64?.readUInt32LE(ZIP64_END_SIZE) === SIGNATURES.locator) {
    const isLocated = readUInt64(zip64, ZIP64_END_SIZE + 8) === zip64At;
    if (!isLocated || zip64.readUInt32LE(0) !== SIGNATURES.zip64) throw damaged();
    [size, start, end] = [readUInt64(zip64, 40), readUInt64(zip64, 48), zip64At];
  }
  if (start + size !== end) throw new Problem('invalid', 'its directory is not where it says');
  if (size > DIRECTORY_BUDGET) throw new Problem('invalid', 'its directory is too large');
  return { start, end };
}

// The count in the end record is ignored, as Python ignores it.
export function readRecords(directory: Buffer, limit: number): CentralRecord[] {
  const records: CentralRecord[] = [];
  for (let at = 0; at < directory.length; ) {
    if (records.length === limit) throw new Problem('invalid', `it has over ${limit} members`);
    const fixed = directory.subarray(at, at + CENTRAL_SIZE);
    if (fixed.length < CENTRAL_SIZE || fixed.readUInt32LE(0) !== SIGNATURES.central)
      throw damaged();
    const extraAt = at + CENTRAL_SIZE + fixed.readUInt16LE(28);
    const commentAt = extraAt + fixed.readUInt16LE(30);
    const rawName = directory.subarray(at + CENTRAL_SIZE, extraAt);
    records.push(parseRecord(fixed, rawName, directory.subarray(extraAt, commentAt)));
    at = commentAt + fixed.readUInt16LE(32);
  }
  return records;
}

/** Section 4.3.12. */
function parseRecord(fixed: Buffer, rawName: Buffer, extras: Buffer): CentralRecord {
  if (fixed.readUInt16LE(8) & FLAGS.encrypted) throw new Problem('invalid', 'it is encrypted');
  const [size = 0, packedSize = 0, headerAt = 0] = widen(fixed, [24, 20, 42], extras);
  return {
    name: rawName.toString(),
    rawName,
    hasOtherName: hasOtherName(extras, rawName),
    method: fixed.readUInt16LE(10),
    crc: fixed.readUInt32LE(16),
    isLink: fixed.readUInt32LE(38) >>> 28 === 0xa,
    size,
    packedSize,
    headerAt,
  };
}

/** Section 4.3.7. */
function readLocalHeader(file: LocalBytes, at: number): LocalHeader {
  const nameAt = at + LOCAL_SIZE;
  const fixed = file.read(at, nameAt);
  if (fixed.readUInt32LE(0) !== SIGNATURES.local) throw damaged();
  const nameLength = fixed.readUInt16LE(26);
  const dataAt = nameAt + nameLength + fixed.readUInt16LE(28);
  const rest = file.read(nameAt, dataAt);
  const [rawName, extras] = [rest.subarray(0, nameLength), rest.subarray(nameLength)];
  const [size = 0, packedSize = 0] = widen(fixed, [22, 18], extras);
  return {
    rawName,
    hasOtherName: hasOtherName(extras, rawName),
    hasDescriptor: (fixed.readUInt16LE(6) & FLAGS.descriptor) !== 0,
    method: fixed.readUInt16LE(8),
    crc: fixed.readUInt32LE(14),
    size,
    packedSize,
    dataAt,
  };
}

function agree(local: LocalHeader, record: CentralRecord): boolean {
  const fits = (field: 'crc' | 'size' | 'packedSize'): boolean =>
    local[field] === record[field] || (local.hasDescriptor && local[field] === 0);
  const isSameName =
    local.rawName.equals(record.rawName) && !local.hasOtherName && !record.hasOtherName;
  return (
    isSameName &&
    local.method === record.method &&
    fits('crc') &&
    fits('size') &&
    fits('packedSize')
  );
}

/** The 4-byte fields at `offsets`, of which those that overflow are in an extra field (4.5.3). */
function widen(fixed: Buffer, offsets: readonly number[], extras: Buffer): number[] {
  let used = 0;
  return offsets.map((offset) => {
    const value = fixed.readUInt32LE(offset);
    if (value !== IN_ZIP64) return value;
    const [wide] = extraFields(extras, EXTRAS.zip64);
    if (!wide || wide.length < 8 * ++used) throw damaged();
    return readUInt64(wide, 8 * (used - 1));
  });
}

/** Python 3.12 and later prefer the name in a Unicode Path field (4.6.9). */
function hasOtherName(extras: Buffer, rawName: Buffer): boolean {
  return extraFields(extras, EXTRAS.unicodePath).some((data) => !data.subarray(5).equals(rawName));
}

function extraFields(extras: Buffer, id: number): Buffer[] {
  const found: Buffer[] = [];
  for (let at = 0; at + 4 <= extras.length; ) {
    const end = at + 4 + extras.readUInt16LE(at + 2);
    if (extras.readUInt16LE(at) === id) found.push(extras.subarray(at + 4, end));
    at = end;
  }
  return found;
}

function readUInt64(bytes: Buffer, at: number): number {
  return Number(bytes.readBigUInt64LE(at));
}

function damaged(): Problem {
  return new Problem('invalid', 'its headers are damaged');
}
