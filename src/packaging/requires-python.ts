// Reads a file's `Requires-Python` for a whole minor version of Python, such as 3.12.
import { candidateOf, parseSpecifier } from './specifier.ts';

/** A clause that every pip reads as we do. Some ignore the whole field for one that is not. */
const PLAIN_CLAUSE =
  /^ *(?:(?:[<>]=?|[=!~]=) *\d{1,9}(?:\.\d{1,9}){0,2}(?:\.\*|(?:a|b|rc)\d{1,9})? *)?$/;
const MAX_LENGTH = 500;

/** Whether pip would accept the field on some patch release. In doubt, it would. */
export function admitsSomePatch(
  requiresPython: string,
  { major, minor }: { readonly major: number; readonly minor: number },
): boolean {
  const isPlain =
    requiresPython.length <= MAX_LENGTH &&
    requiresPython.split(',').every((clause) => PLAIN_CLAUSE.test(clause));
  const specifier = isPlain ? parseSpecifier(requiresPython) : undefined;
  if (!specifier) return true;
  // The first patch release that is admitted is 0, or is at a bound, or follows one.
  const bounds = [...requiresPython.matchAll(/\d\.\d+\.(\d+)/g)].map((match) => Number(match[1]));
  const patches = new Set([0, ...bounds].flatMap((patch) => [patch, patch + 1]));
  return [...patches].some((patch) => specifier(candidateOf(`${major}.${minor}.${patch}`)));
}
