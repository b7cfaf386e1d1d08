/** Caches a pure function's results. When it holds `limit` of them, it forgets them all. */
export function memoise<Key, Value>(
  compute: (key: Key) => Value,
  limit = Infinity,
): (key: Key) => Value {
  const results = new Map<Key, Value>();
  return (key) => {
    const known = results.get(key);
    if (known !== undefined || results.has(key)) return known as Value;
    if (results.size >= limit) results.clear();
    const value = compute(key);
    results.set(key, value);
    return value;
  };
}
