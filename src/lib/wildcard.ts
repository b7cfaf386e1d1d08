// Patterns in which `*` stands for any run of characters, and nothing else is special.

export function wildcardMatcher(pattern: string): (text: string) => boolean {
  if (!pattern.includes('*')) return (text) => text === pattern;
  const [first = '', ...middle] = pattern.split('*');
  const last = middle.pop() ?? '';
  // A leftmost scan, since a regular expression with several `.*` can backtrack for a long time.
  return (text) => {
    if (!text.startsWith(first) || !text.endsWith(last)) return false;
    let position = first.length;
    for (const part of middle) {
      const found = text.indexOf(part, position);
      if (found < 0) return false;
      position = found + part.length;
    }
    return position <= text.length - last.length;
  };
}
