import {
  hashesOf,
  type LockEntry,
  lockEntry,
  NO_EXACT_VERSION,
  NOT_A_REQUIREMENT,
} from './lock.ts';

/** A `-r` or `-c` line. */
export interface Include {
  readonly include: string;
}

const INCLUDE = /^(?:-[rc]\s*|--(?:requirement|constraint)(?:=|\s+))(["']?)(.+)\1$/;
const REQUIREMENT = /^([A-Za-z0-9][\w.-]*)\s*(?:\[[^\]]*\])?\s*\(?([^;()]*)\)?\s*(?:;.*)?$/;
const HASH = /\s--hash(?:=|\s+)(["']?)(\S+)\1(?=\s|$)/g;
/** Options that say where else pip may look, which a check against this index cannot see. */
const OTHER_SOURCE = /^(?:--extra-index-url|--find-links|-f)\b/;

/** Reads pip's requirements format. The caller follows the includes. */
export function readRequirements(text: string, path: string): (LockEntry | Include)[] {
  return logicalLines(text).flatMap(
    ({ line, number }) => readLine(line, `${path}:${number}`) ?? [],
  );
}

/** Removes comments and blank lines, and joins lines that end in a backslash. */
function logicalLines(text: string): { line: string; number: number }[] {
  const lines: { line: string; number: number }[] = [];
  let open: (typeof lines)[number] | undefined;
  for (const [index, physical] of text.split('\n').entries()) {
    const content = physical.replace(/(?:^|\s)#.*/, '').trimEnd();
    if (!open) {
      open = { line: '', number: index + 1 };
      lines.push(open);
    }
    open.line += content.replace(/\\$/, '');
    if (!content.endsWith('\\')) open = undefined;
  }
  return lines
    .map(({ line, number }) => ({ line: line.trim(), number }))
    .filter(({ line }) => line !== '');
}

/** Undefined for an option that the check ignores, such as `--index-url`. */
function readLine(line: string, origin: string): LockEntry | Include | undefined {
  return line.startsWith('-') ? readOption(line, origin) : readRequirement(line, origin);
}

function readOption(line: string, origin: string): LockEntry | Include | undefined {
  const text = displayText(line);
  const [, , include] = INCLUDE.exec(line) ?? [];
  if (include?.includes('://')) {
    return { text, reason: 'a file on the network is not read', origin };
  }
  if (include) return { include };
  if (/^(?:-e|--editable)\b/.test(line)) {
    const isOwnProject = /\s\.(?:\[.*\])?$/.test(line);
    return { text, reason: 'an editable install', origin, isOwnProject };
  }
  if (OTHER_SOURCE.test(line)) {
    return { text, reason: 'another source, which bypasses the index', origin };
  }
  if (line.startsWith('--hash')) {
    return { text: '--hash', reason: 'the line before it lacks its final backslash', origin };
  }
  return undefined;
}

function readRequirement(line: string, origin: string): LockEntry {
  const text = displayText(line);
  const requirement = line.split(/\s--/)[0]?.trim() ?? '';
  const beforeMarker = requirement.split(';')[0] ?? '';
  if (/\b(?:git|hg|svn|bzr)\+/.test(beforeMarker)) {
    return { text, reason: 'a version control dependency', origin };
  }
  if (/[@/\\]|^\.|\.(?:whl|zip|tar\.gz)\s*$/.test(beforeMarker)) {
    return { text, reason: 'a URL or path dependency', origin };
  }
  const [, name, specifier = ''] = REQUIREMENT.exec(requirement) ?? [];
  if (!name || !/^(?:\s*$|[<>=!~])/.test(specifier)) {
    return { text, reason: NOT_A_REQUIREMENT, origin };
  }
  const version = specifier
    .split(',')
    .map((clause) => /^===?\s*([\w.!+-]+)$/.exec(clause.trim())?.[1])
    .find(Boolean);
  if (!version) return { text, reason: NO_EXACT_VERSION, origin };
  const files = [...line.matchAll(HASH)].map(([, , hash]) => ({ hashes: hashesOf(hash) }));
  return lockEntry(name, version, files, origin);
}

/** A line as reports show it. They end up in CI logs, so a URL's password is removed. */
function displayText(line: string): string {
  return line
    .replace(HASH, '')
    .replace(/:\/\/[^/\s]*@/g, '://')
    .slice(0, 200);
}
