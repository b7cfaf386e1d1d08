// Finds the members of a zip through its directory. Sections are those of the zip specification.
//
// The directory is parsed a slice at a time, without waiting between records, since every wheel
// that is downloaded has its directory searched before the client gets its last byte.
import { setImmediate } from 'node:timers/promises';
import { KIB } from '../../lib/units.ts';
import type { RandomAccess } from './file-access.ts';

const END = { signature: 0x06054b50, size: 22 };
const ZIP64_LOCATOR = { signature: 0x07064b50, size: 20 };
const ZIP64_END = { signature: 0x06064b50, size: 56 };
const CENTRAL = { signature: 0x02014b50, size: 46 };
const LOCAL = { signature: 0x04034b50, size: 30 };
const FLAGS = { encrypted: 0x01, stronglyEncrypted: 0x40 };
const ZIP64_EXTRA = 0x0001;
const IN_ZIP64 = 0xffffffff;
const ENCRYPTION_HEADER_SIZE = 12;
const SLICE = 16 * KIB;
/** A longer search lets other requests have a turn. */
const RECORDS_PER_TURN = 2000;

export const STORED = 0;
export const DEFLATED = 8;

export interface ZipRecord {
  /** With forward slashes. */
  readonly name: string;
  readonly method: number;
  readonly isEncrypted: boolean;
  readonly crc: number;
  readonly size: number;
  readonly packedSize: number;
  readonly headerAt: number;
}

/** `zip` must end with its end record. Every record is checked, whether or not it is wanted. */
export async function* zipRecords(
  zip: RandomAccess,
  isWanted: (name: string) => boolean,
): AsyncGenerator<ZipRecord> {
  const { start, count } = await locateDirectory(zip);
  let slice: Buffer = Buffer.alloc(0);
  let sliceAt = start;
  let at = 0;
  const readOn = async (needed: number): Promise<void> => {
    sliceAt += at;
    at = 0;
    const length = Math.max(needed, Math.min(SLICE, zip.size - sliceAt));
    slice = await readWithin(zip, sliceAt, length);
  };
  for (let seen = 1; seen <= count; seen++) {
    if (at + CENTRAL.size > slice.length) await readOn(CENTRAL.size);
    const length = recordLength(slice, at);
    if (at + length > slice.length) await readOn(length);
    const record = parseRecord(slice, at);
    at += length;
    if (isWanted(record.name)) yield record;
    if (seen % RECORDS_PER_TURN === 0) await setImmediate();
  }
}

/** Where the member's packed bytes start, which only its local header tells (4.3.7). */
export async function locateData(zip: RandomAccess, record: ZipRecord): Promise<number> {
  const header = await readWithin(zip, record.headerAt, LOCAL.size);
  if (header.readUInt32LE(0) !== LOCAL.signature) throw new Error("a member's header is damaged");
  const dataAt = record.headerAt + LOCAL.size + header.readUInt16LE(26) + header.readUInt16LE(28);
  if (dataAt + record.packedSize > zip.size) throw pointsOutside();
  return dataAt;
}

/** Sections 4.3.14 to 4.3.16. */
async function locateDirectory(zip: RandomAccess): Promise<{ start: number; count: number }> {
  const tail = await zip.read(Math.max(0, zip.size - END.size - ZIP64_LOCATOR.size), zip.size);
  const end = tail.subarray(-END.size);
  if (end.length < END.size || end.readUInt32LE(0) !== END.signature) {
    throw new Error('it has no end record, and may be cut short');
  }
  const hasLocator = tail.length === END.size + ZIP64_LOCATOR.size;
  if (!hasLocator || tail.readUInt32LE(0) !== ZIP64_LOCATOR.signature) {
    if (end.readUInt16LE(4) !== 0) throw spansDisks();
    return { start: end.readUInt32LE(16), count: end.readUInt16LE(10) };
  }
  const zip64 = await readWithin(zip, readUInt64(tail, 8), ZIP64_END.size);
  if (zip64.readUInt32LE(0) !== ZIP64_END.signature) throw damaged();
  if (zip64.readUInt32LE(16) !== 0) throw spansDisks();
  return { start: readUInt64(zip64, 48), count: readUInt64(zip64, 32) };
}

function recordLength(bytes: Buffer, at: number): number {
  if (bytes.readUInt32LE(at) !== CENTRAL.signature) throw damaged();
  const nameAndExtras = bytes.readUInt16LE(at + 28) + bytes.readUInt16LE(at + 30);
  return CENTRAL.size + nameAndExtras + bytes.readUInt16LE(at + 32);
}

/** Section 4.3.12. */
function parseRecord(bytes: Buffer, at: number): ZipRecord {
  const flags = bytes.readUInt16LE(at + 8);
  if (flags & FLAGS.stronglyEncrypted) throw new Error('it is encrypted');
  const extrasAt = at + CENTRAL.size + bytes.readUInt16LE(at + 28);
  const record = {
    name: bytes.toString('utf8', at + CENTRAL.size, extrasAt).replaceAll('\\', '/'),
    method: bytes.readUInt16LE(at + 10),
    isEncrypted: (flags & FLAGS.encrypted) !== 0,
    crc: bytes.readUInt32LE(at + 16),
    size: bytes.readUInt32LE(at + 24),
    packedSize: bytes.readUInt32LE(at + 20),
    headerAt: bytes.readUInt32LE(at + 42),
  };
  const wide = zip64Extra(bytes, extrasAt, extrasAt + bytes.readUInt16LE(at + 30));
  if (wide) {
    const fields = (['size', 'packedSize', 'headerAt'] as const).filter(
      (field) => record[field] === IN_ZIP64,
    );
    if (wide.length < 8 * fields.length) throw damaged();
    for (const [index, field] of fields.entries()) record[field] = readUInt64(wide, 8 * index);
  }
  const storedSize = record.size + (record.isEncrypted ? ENCRYPTION_HEADER_SIZE : 0);
  if (record.method === STORED && record.packedSize !== storedSize) throw damaged();
  return record;
}

/** The values that overflow their fields of 4 bytes (4.5.3). */
function zip64Extra(bytes: Buffer, start: number, end: number): Buffer | undefined {
  let found: Buffer | undefined;
  for (let at = start; at + 4 <= end; ) {
    const next = at + 4 + bytes.readUInt16LE(at + 2);
    if (next > end) throw damaged();
    if (bytes.readUInt16LE(at) === ZIP64_EXTRA) found ??= bytes.subarray(at + 4, next);
    at = next;
  }
  return found;
}

function readWithin(zip: RandomAccess, start: number, length: number): Promise<Buffer> {
  if (start + length > zip.size) throw pointsOutside();
  return zip.read(start, start + length);
}

function readUInt64(bytes: Buffer, at: number): number {
  return Number(bytes.readBigUInt64LE(at));
}

function damaged(): Error {
  return new Error('its directory is damaged');
}

function pointsOutside(): Error {
  return new Error('it points outside itself');
}

function spansDisks(): Error {
  return new Error('it spans several disks');
}
