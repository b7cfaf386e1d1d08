// Finds where source may use a name. Comments and strings are not told from code, so these find too
// much, and never too little.

const IMPORT_LIST = /\bimport\b[ \t\f\\]*(?:\((?:[^#)]+|#.*)*|(?:.*\\\n)*.*)/g;
const WORD_OR_STAR = /[\w\u0080-\uffff]+|\*/g;
const WORD_CHARACTER = /[\w\u0080-\uffff]/;
const OWNER = /[\w(=,[:][ \n]*\b(\w+)\.$/;
const SPACE = /[\s\\]/;

/** The words in what the source imports, in a function or not, and `*` if it imports that. */
export function importedWords(source: string): Set<string> {
  return new Set(source.match(IMPORT_LIST)?.join('\n').match(WORD_OR_STAR));
}

/** Whether the source has the line `import name`, and otherwise only takes attributes of the name. */
export function plainImports(source: string, name: string): boolean {
  const line = `import ${name}\n`;
  if (!source.startsWith(line) && !source.includes(`\n${line}`)) return false;
  return source.match(new RegExp(String.raw`\b${name}\b(?!\.)`, 'g'))?.length === 1;
}

/**
 * A name that is not bound in the module counts only as an attribute, or in quotes, as for `getattr`.
 * An attribute of a name that `isForeign` does not.
 */
export function usesName(
  code: string,
  name: string,
  isBound: boolean,
  isForeign?: (owner: string) => boolean,
): boolean {
  for (let at = code.indexOf(name); at >= 0; at = code.indexOf(name, at + name.length)) {
    if (WORD_CHARACTER.test(code.charAt(at - 1) + code.charAt(at + name.length))) continue;
    let before = at - 1;
    while (SPACE.test(code.charAt(before))) before--;
    const owner = code[at - 1] === '.' && OWNER.exec(code.slice(Math.max(0, at - 20), at))?.[1];
    if (owner && isForeign?.(owner)) continue;
    if (isBound || /[.'"]/.test(code.charAt(before))) return true;
  }
  return false;
}

/** Matches any of the names as a whole word. */
export function anyOf(names: readonly string[]): RegExp | undefined {
  const words = [...new Set(names)].filter((name) => /^[\w\u0080-\uffff]+$/.test(name));
  return words.length > 0 ? new RegExp(String.raw`(?<!\w)(?:${words.join('|')})(?!\w)`) : undefined;
}
