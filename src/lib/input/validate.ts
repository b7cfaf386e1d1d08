// Validation with Zod, with its issues reworded as faults that an operator can act on.
import { closest } from 'fastest-levenshtein';
import { z } from 'zod';
import { type Fault, Problem } from '../problem.ts';

export const MAX_FAULTS = 100;
const MAX_PATH_LENGTH = 300;
/** The list of keys of an object that has none. Zod would replace an empty message. */
const NO_KEYS = '-';

/** An object schema that refuses an unknown key by name, and suggests the nearest known one. */
export function closedObject<Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    // `faultsOf` makes one fault for each unknown key, and needs the known ones for that.
    error: (issue) =>
      issue.code === 'unrecognized_keys' ? Object.keys(shape).join(' ') || NO_KEYS : undefined,
  });
}

/** A list that is checked only as far as its first `MAX_FAULTS` bad items, since each is costly. */
export function longList<Item extends z.ZodType>(item: Item): z.ZodType<z.infer<Item>[]> {
  const shorten = (value: unknown): unknown => {
    if (!Array.isArray(value) || value.length <= MAX_FAULTS) return value;
    let bad = 0;
    const last = value.findIndex((one) => !item.safeParse(one).success && ++bad === MAX_FAULTS);
    return last < 0 ? value : value.slice(0, last + 1);
  };
  return z.preprocess(shorten, z.array(item));
}

/** Checks a value, or throws an `invalid` problem that lists every fault with its path. */
export function validate<T>(schema: z.ZodType<T>, value: unknown, subject: string): T {
  const result = schema.safeParse(value, { error: plainMessage });
  if (result.success) return result.data;
  const faults = result.error.issues
    .slice(0, MAX_FAULTS)
    .flatMap((issue) => faultsOf(issue, []))
    .slice(0, MAX_FAULTS)
    .map(({ path, message }) => ({ path: path.slice(0, MAX_PATH_LENGTH), message }));
  throw new Problem('invalid', `${subject} is not valid`, { faults });
}

export function nearest(word: string, candidates: readonly string[]): string {
  return closest(word.slice(0, 64), candidates);
}

function plainMessage(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code !== 'invalid_type') return undefined;
  if (issue.input === undefined) return 'is required';
  const names: Record<string, string> = {
    array: 'a list',
    object: 'an object',
    record: 'an object',
    string: 'text',
    boolean: 'true or false',
    int: 'a whole number',
  };
  return `expected ${names[issue.expected] ?? `a ${issue.expected}`}`;
}

function faultsOf(issue: z.core.$ZodIssue, parent: PropertyKey[]): Fault[] {
  const path = [...parent, ...issue.path];
  if (issue.code === 'unrecognized_keys') {
    return issue.keys.slice(0, MAX_FAULTS).map((key) => ({
      path: z.core.toDotPath([...path, key]),
      message: unknownKeyMessage(key.slice(0, MAX_PATH_LENGTH), issue.message),
    }));
  }
  if (issue.code === 'invalid_key') return issue.issues.flatMap((inner) => faultsOf(inner, path));
  if (issue.code === 'invalid_union') {
    // Where the value has the type of just one alternative, that one's faults are the useful ones.
    const meant = issue.errors.filter((branch) => !branch.some(isTypeMismatch));
    if (meant.length === 1) return meant.flat().flatMap((inner) => faultsOf(inner, path));
  }
  return [{ path: z.core.toDotPath(path), message: issue.message }];
}

/** `validKeys` is the message that `closedObject` set: the keys, separated by spaces. */
function unknownKeyMessage(key: string, validKeys: string): string {
  if (validKeys === NO_KEYS) return `unknown key "${key}"`;
  return `unknown key "${key}"; did you mean "${nearest(key, validKeys.split(' '))}"?`;
}

function isTypeMismatch({ code, path }: z.core.$ZodIssue): boolean {
  return path.length === 0 && (code === 'invalid_type' || code === 'invalid_value');
}
