import { hashesOf, type LockEntry, pinOf } from './lock.ts';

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

function readLine(line: string, origin: string): LockEntry | Include | undefined {
  // A URL may hold a password, and this text ends up in CI logs.
  const text = line
    .replace(HASH, '')
    .replace(/:\/\/[^/\s]*@/g, '://')
    .slice(0, 200);
  const [, , include] = INCLUDE.exec(line) ?? [];
  if (include?.includes('://'))
    return { text, reason: 'a file on the network is not read', origin };
  if (include) return { include };
  if (/^(?:-e|--editable)\b/.test(line))
    return { text, reason: 'an editable install', origin, self: /\s\.(?:\[.*\])?$/.test(line) };
  if (OTHER_SOURCE.test(line))
    return { text, reason: 'another source, which bypasses the index', origin };
  if (line.startsWith('--hash'))
    return { text: '--hash', reason: 'the line before it lacks its final backslash', origin };
  if (line.startsWith('-')) return undefined;

  const requirement = line.split(/\s--/)[0]?.trim() ?? '';
  const head = requirement.split(';')[0] ?? '';
  if (/\b(?:git|hg|svn|bzr)\+/.test(head))
    return { text, reason: 'a version control dependency', origin };
  if (/[@/\\]|^\.|\.(?:whl|zip|tar\.gz)\s*$/.test(head))
    return { text, reason: 'a URL or path dependency', origin };
  const [, name, specifier = ''] = REQUIREMENT.exec(requirement) ?? [];
  if (!name || !/^(?:\s*$|[<>=!~])/.test(specifier))
    return { text, reason: 'not a requirement', origin };
  const version = specifier
    .split(',')
    .map((clause) => /^===?\s*([\w.!+-]+)$/.exec(clause.trim())?.[1])
    .find(Boolean);
  if (!version) return { text, reason: 'not pinned to one version', origin };
  return pinOf(
    name,
    version,
    [...line.matchAll(HASH)].map(([, , hash]) => ({ hashes: hashesOf(hash) })),
    origin,
  );
}
