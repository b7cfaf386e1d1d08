/** Caches a pure function's results. When it holds `limit` of them, it forgets them all. */
export function memoise<Key, Value>(
  compute: (key: Key) => Value,
  limit = Infinity,
): (key: Key) => Value {
  const results = new Map<Key, Value>();
  return (key) => {
    if (!results.has(key)) {
      if (results.size >= limit) results.clear();
      results.set(key, compute(key));
    }
    return results.get(key) as Value;
  };
}
