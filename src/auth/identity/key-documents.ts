// Reading the files and documents that lead to an issuer's keys, with errors that name the place.
import { readFile } from 'node:fs/promises';
import { decodeText } from '../../lib/input/decode-text.ts';
import { networkProblemOf } from '../../lib/outbound/network-problem.ts';
import { codeOf, Problem } from '../../lib/problem.ts';

export async function readText(path: string): Promise<string> {
  const bytes = await readFile(path).catch((error: unknown) => {
    throw unusable(`it cannot be read (${codeOf(error)})`);
  });
  return decodeText(bytes);
}

export function jsonIn(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw unusable('it is not JSON');
  }
}

export function unusable(why: string): Problem {
  return new Problem('bad-upstream', why);
}

/** Starts the message of a failure with the file or the URL that it is about. */
export async function about<T>(place: string, read: () => Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    const cause = networkProblemOf(error);
    throw new Problem(cause.kind, `${place}: ${cause.message}`, { cause });
  }
}
