// A function is traced for each set of arguments, and again in the predecessor.

const MAX_ENTRIES = 5000;
const MAX_LENGTH = 500;

/** `read` must depend on nothing but the code, and its result must never be changed. */
export function remembered<Result extends object>(
  read: (code: string) => Result,
): (code: string) => Result {
  const results = new Map<string, Result>();
  return (code) => {
    if (code.length > MAX_LENGTH) return read(code);
    const known = results.get(code);
    if (known) return known;
    if (results.size >= MAX_ENTRIES) results.clear();
    // A slice of a module would keep all of the module in memory. A joined string is a new one.
    const copy = [' ', code].join('').slice(1);
    const result = read(copy);
    results.set(copy, result);
    return result;
  };
}
