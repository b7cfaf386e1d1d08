// Tells whether a wheel passes without a comparison, which spares a download of its predecessor.
import { type Content, readStart } from '../files/content.ts';
import type { StreamedFile } from '../files/provider.ts';
import { isProblem } from '../lib/problem.ts';
import { MIB } from '../lib/units.ts';
import type { Comparer } from './comparer.ts';
import type { Wheel } from './signals/dependence.ts';

/** Room for the headers and the source that come before a wheel's first library. */
const START_SIZE = 4 * MIB;

export type Examiner = Pick<Comparer, 'dependenceOf' | 'hasNativeCode'>;

export interface AloneSubject {
  readonly filename: string;
  /** It may still be arriving. */
  readonly content: Content;
  /** The same, once it has been verified. */
  readonly whole: () => Promise<Wheel['from']>;
  readonly predecessor: StreamedFile & { readonly filename: string };
}

/**
 * False if the predecessor is needed. That is told from the wheel's first bytes where they show it,
 * so that the two files can still arrive together. Only the verified wheel can give true.
 */
export async function passesAlone(subject: AloneSubject, examiner: Examiner): Promise<boolean> {
  const { filename, content, whole, predecessor } = subject;
  let excuse: Promise<boolean> | undefined;
  const passes = async (wheel: Wheel): Promise<boolean> => {
    const dependence = await examiner.dependenceOf(wheel);
    if (dependence !== 'native-code') return dependence === 'none';
    excuse ??= startsWithNativeCode(predecessor, examiner);
    return excuse;
  };
  if (content.arriving) {
    const start = await readStart(content, START_SIZE);
    if (!(await passes({ filename, from: start, isStart: true }))) return false;
  }
  return passes({ filename, from: await whole() });
}

async function startsWithNativeCode(
  predecessor: AloneSubject['predecessor'],
  examiner: Examiner,
): Promise<boolean> {
  try {
    const from = await predecessor.readStart(START_SIZE);
    return await examiner.hasNativeCode({ filename: predecessor.filename, from, isStart: true });
  } catch (error) {
    // Fetching the whole file is what tells an outage from a loss.
    if (isProblem(error)) return false;
    throw error;
  }
}
