// The `startup-hook` signal: files that Python's `site` module runs, whatever the program imports.
import { posix } from 'node:path';
import { type Change, quietly } from './change.ts';
import type { Contents, PackedFile } from './contents.ts';
import { withoutFormatting } from './python/scan.ts';
import { type Line, linesOf } from './report.ts';

/** Every path that is a hook, or that can make another one, and a few more. */
export const MAY_BE_HOOK = /\.(?:pth|start)$|(?:site|user)customize/i;
const LIST = /\.(?:pth|start)$/i;
const CUSTOMIZE = /^(?:site|user)customize(?:\/__init__)?(?:\.py[cw]?|(?:\.[^/]+)?\.(?:so|pyd))$/i;
/** Python 3.13 splits these files with `str.splitlines`, and earlier ones at line ends only. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: Python ends a line at each of them.
const LINE_BREAK = /\r\n?|[\n\v\f\x1c-\x1e\x85\u2028\u2029]/;
const WHEN = 'which runs at every start of Python';

export function findStartupHooks(change: Change): void {
  const { now, before, report } = change;
  const earlier = (before && quietly(() => hooksIn(before))) ?? [];
  const known = new Set(
    earlier.flatMap((file) => (before && quietly(() => keysOf(before, file))) ?? []),
  );
  for (const file of hooksIn(now)) {
    const member = file.member.name;
    report.attempt(member, () => {
      if (keysOf(now, file).every((key) => known.has(key))) return;
      const lines = codeIn(now, file).filter(({ text }) => !known.has(keyOfLine(text)));
      const isChanged = earlier.some(({ importPath }) => importPath === file.importPath);
      const had = earlier.length === 0 ? 'had none' : 'did not run this';
      const summary = `${isChanged ? 'changes' : 'adds'} ${member}, ${WHEN}${report.before(had)}`;
      report.add({ signal: 'startup-hook', summary, member, lines });
    });
  }
}

export interface Hooks {
  /** What each `.pth` and `.start` file runs, as Python with the same line numbers. */
  readonly code: ReadonlyMap<PackedFile, string>;
  /** The folders that they put on `sys.path`. */
  readonly folders: readonly string[];
}

/** The lines that both archives have. They are no finding, but what they call may have changed. */
export function lastingHooks(contents: Contents, other: Contents): Hooks {
  const shared = new Set(
    listsIn(other).flatMap((file) => quietly(() => keysOf(other, file)) ?? []),
  );
  const code = listsIn(contents).map((file): [PackedFile, string] => {
    const lines: string[] = [];
    for (const { number, text } of quietly(() => codeIn(contents, file)) ?? []) {
      if (shared.has(keyOfLine(text))) lines[number - 1] = asPython(file, text);
    }
    return [file, lines.join('\n')];
  });
  const folders = foldersIn(contents).filter((one) => contents.provides(one.replaceAll('/', '.')));
  return { code: new Map(code), folders };
}

function asPython({ path }: PackedFile, line: string): string {
  if (!/\.start$/i.test(path)) return line;
  const [module, callable] = line.split(':').map((part) => part.trim());
  return callable ? `import ${module}; ${module}.${callable}()` : `import ${module}`;
}

function listsIn(contents: Contents): PackedFile[] {
  return contents.files.filter((file) => isList(contents, file));
}

/** A plain line of a .pth file adds a folder in which modules are looked for. */
function foldersIn(contents: Contents): string[] {
  const lines = listsIn(contents).flatMap((file) => quietly(() => linesIn(contents, file)) ?? []);
  return [...new Set(lines.map(({ text }) => posix.join(text.trim().replaceAll('\\', '/'), '.')))];
}

function hooksIn(contents: Contents): PackedFile[] {
  const folders = new Set(foldersIn(contents).map((folder) => folder.toLowerCase())).add('.');
  const modules = contents.files.filter(({ importPath = '' }) => {
    if (!/customize/i.test(importPath)) return false;
    const at = importPath.search(/(?<=^|\/)(?:site|user)customize[./]/i);
    const folder = importPath.slice(0, Math.max(0, at - 1)).toLowerCase() || '.';
    return at >= 0 && CUSTOMIZE.test(importPath.slice(at)) && folders.has(folder);
  });
  return [...listsIn(contents), ...modules];
}

function isList(contents: Contents, file: PackedFile): boolean {
  const { importPath = '', member } = file;
  if (!LIST.test(importPath)) return false;
  if (!importPath.includes('/')) return true;
  // A build can install an sdist's file from any folder. PyTorch's weights end in .pth too.
  return contents.kind === 'sdist' && !contents.isAside(file) && !member.head().includes(0);
}

/** What a hook runs, in a form that renaming and reformatting leave alone. */
function keysOf(contents: Contents, file: PackedFile): string[] {
  if (LIST.test(file.path)) return codeIn(contents, file).map(({ text }) => keyOfLine(text));
  return [file.module ? `module ${withoutFormatting(contents.text(file))}` : file.member.digest()];
}

function keyOfLine(text: string): string {
  return `line ${quietly(() => withoutFormatting(text)) ?? text}`;
}

function codeIn(contents: Contents, file: PackedFile): Line[] {
  if (!LIST.test(file.path)) {
    return file.module ? linesOf(contents.text(file)).filter(({ text }) => isCode(text)) : [];
  }
  const lines = linesIn(contents, file);
  if (/\.start$/i.test(file.path)) return lines.filter(({ text }) => isCode(text));
  return lines.filter(({ text }) => /^import[ \t]/.test(text));
}

/** The lines by either way of splitting them. */
function linesIn(contents: Contents, file: PackedFile): Line[] {
  const text = new TextDecoder().decode(contents.bytes(file));
  return linesOf(text).flatMap((line) => {
    const parts = line.text.split(LINE_BREAK);
    return [line, ...parts.slice(1).map((part) => ({ ...line, text: part }))];
  });
}

function isCode(line: string): boolean {
  return /^\s*[^\s#]/.test(line);
}
