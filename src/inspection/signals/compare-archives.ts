// The four signals that are read from a file's contents. Nothing in it is run or written out.
import { closeSync, openSync } from 'node:fs';
import { isProblem, messageOf } from '../../lib/problem.ts';
import { MIB } from '../../lib/units.ts';
import type { Excerpt } from '../../packaging/archives/excerpt.ts';
import { localBytes } from '../../packaging/archives/local-bytes.ts';
import type { Finding, MemberChanges } from '../../policy/file-facts.ts';
import { findBlobs } from './blobs.ts';
import { findBuildCode } from './build-code.ts';
import { findBytecode } from './bytecode.ts';
import { changeBetween, listChanges } from './change.ts';
import { Contents } from './contents.ts';
import { findExecutables, findScripts } from './foreign-code.ts';
import { findImportCode } from './import-code.ts';
import { deadlineIn, isFatal, LIMITS, type Limits, OutOfTime } from './limits.ts';
import { Report } from './report.ts';
import { findStartupHooks } from './startup-hook.ts';

/** One read of a small file is quicker than several for each member. */
const READ_AT_ONCE = 4 * MIB;

/** Cheapest first, so that a comparison which runs out of time has still found what it could. */
const SEARCHES = [
  findStartupHooks,
  findExecutables,
  findScripts,
  findBytecode,
  findBlobs,
  findBuildCode,
  findImportCode,
];

/** A distribution file on the disk. It can be passed to a thread. */
export interface Archive {
  readonly filename: string;
  readonly version: string;
  /** A path, an open file descriptor that the caller closes, or all or some of the bytes. */
  readonly from: string | number | Uint8Array | Excerpt;
}

export interface Pair {
  readonly file: Archive;
  readonly predecessor: Archive | undefined;
  /** How a finding ends if there is no predecessor. */
  readonly whyNone?: string | undefined;
}

export interface Comparison {
  readonly findings: readonly Finding[];
  readonly changes: MemberChanges;
  /** It ran out of time, which may have been the machine's fault. */
  readonly failed?: boolean;
}

/**
 * With no predecessor, or one that cannot be read, everything is new. A file that cannot be read is
 * an `unreadable` finding. It rejects only if the disk fails, or an excerpt lacks what is read. It
 * blocks its thread while it works.
 */
export async function compareArchives(
  { file, predecessor, whyNone }: Pair,
  limits: Limits = LIMITS,
  checkTime: () => void = deadlineIn(limits.time),
): Promise<Comparison> {
  const opened: number[] = [];
  const opener = ({ filename, version, from }: Archive): (() => Promise<Contents>) => {
    const source = typeof from === 'string' ? openSync(from, 'r') : from;
    if (typeof from === 'string') opened.push(source as number);
    const bytes = localBytes(source);
    const isSmall = typeof source === 'number' && bytes.size <= READ_AT_ONCE;
    return async () => {
      const held = isSmall ? localBytes(bytes.read(0, bytes.size)) : bytes;
      return Contents.open({ filename, version, bytes: held }, { ...limits, checkTime });
    };
  };
  try {
    return await compare(
      opener(file),
      predecessor && { ...predecessor, open: opener(predecessor) },
      whyNone,
    );
  } finally {
    for (const descriptor of opened) closeSync(descriptor);
  }
}

async function compare(
  openFile: () => Promise<Contents>,
  predecessor: { version: string; open(): Promise<Contents> } | undefined,
  whyNone: string | undefined,
): Promise<Comparison> {
  let report = new Report();
  let changes: MemberChanges = { added: [], changed: [], omitted: 0 };
  try {
    const now = await openFile();
    const before = await predecessor?.open().catch((error: unknown) => {
      if (isFatal(error)) throw error;
      return undefined;
    });
    report = new Report(
      predecessor ? { version: predecessor.version, isRead: before !== undefined } : whyNone,
    );
    for (const summary of now.ambiguities) report.add({ signal: 'unreadable', summary });
    const change = changeBetween(now, before, report);
    changes = listChanges(change);
    for (const search of SEARCHES) search(change);
  } catch (error) {
    if (isProblem(error, 'unavailable')) throw error;
    report.add({ signal: 'unreadable', summary: `cannot be inspected: ${messageOf(error)}` });
    if (error instanceof OutOfTime) return { findings: report.findings, changes, failed: true };
  }
  return { findings: report.findings, changes };
}
