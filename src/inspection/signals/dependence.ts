// How much the verdict on a wheel depends on its predecessor. A predecessor only excuses what a
// search finds, so a wheel in which no search finds anything passes against any predecessor.
import { isProblem } from '../../lib/problem.ts';
import { MIB, SECOND } from '../../lib/units.ts';
import { localBytes } from '../../packaging/archives/local-bytes.ts';
import { findBlobs } from './blobs.ts';
import { findBytecode } from './bytecode.ts';
import { imported } from './callers.ts';
import { type Change, changeBetween, quietly } from './change.ts';
import { Contents, SOURCE } from './contents.ts';
import { findScripts, hasTextName, shippedFormat } from './foreign-code.ts';
import { deadlineIn, LIMITS } from './limits.ts';
import { Report } from './report.ts';
import { MAY_BE_HOOK } from './startup-hook.ts';
import { tracerFor } from './tracing.ts';

/** To trace more source than this takes about as long as to fetch the predecessor. */
const MAX_SOURCE = 4 * MIB;
const TIME_LIMIT = 10 * SECOND;

/** `native-code`: the wheel passes if its predecessor has any native code. */
export type Dependence = 'none' | 'native-code' | 'full';

/** It can be passed to a thread. */
export interface Wheel {
  readonly filename: string;
  readonly from: number | Uint8Array;
  /** These are only its first bytes, and only the members in them are looked at. */
  readonly isStart?: boolean;
}

/** `full` in any doubt. It rejects only if the disk fails. */
export function dependenceOf(wheel: Wheel): Promise<Dependence> {
  return examine(wheel, 'full', (now) => {
    const sources = now.files.filter(({ path }) => SOURCE.test(path));
    if (sources.reduce((sum, { member }) => sum + member.size, 0) > MAX_SOURCE) return 'full';
    // Even a .pth file that runs nothing changes where imports lead.
    const hasHook = now.files.some(({ path }) => MAY_BE_HOOK.test(path));
    if (now.kind !== 'wheel' || now.ambiguities.length > 0 || hasHook) return 'full';
    const executables = now.files.filter((file) => shippedFormat(now, file));
    if (executables.some(hasTextName)) return 'full';

    const change = changeBetween(now, undefined, new Report());
    for (const search of [findScripts, findBytecode, findBlobs]) search(change);
    if (mayActOnImport(change) || change.report.findings.length > 0) return 'full';
    return executables.length > 0 ? 'native-code' : 'none';
  });
}

export function hasNativeCode(wheel: Wheel): Promise<boolean> {
  return examine(wheel, false, (contents) =>
    contents.files.some((file) => quietly(() => shippedFormat(contents, file))),
  );
}

/** A comparison traces fewer modules, so it may follow a call that is skipped here. */
function mayActOnImport({ now, report }: Change): boolean {
  const tracer = tracerFor(now, { failures: { report, isNew: () => true } });
  for (const { member } of imported(now, now.files)) tracer.trace(member.name);
  tracer.settle({ isThorough: true });
  return tracer.effects.length > 0 || tracer.hasSkipped;
}

async function examine<Result>(
  { filename, from, isStart }: Wheel,
  inDoubt: Result,
  judge: (contents: Contents) => Result,
): Promise<Result> {
  const limits = { ...LIMITS, checkTime: deadlineIn(TIME_LIMIT) };
  try {
    const archive = { filename, version: '', bytes: localBytes(from), isStart };
    return judge(await Contents.open(archive, limits));
  } catch (error) {
    if (isProblem(error, 'unavailable')) throw error;
    return inDoubt;
  }
}
