// Detects a file's format from its content, since a lock is often copied under another name.
import { parse as parseToml, TomlError } from 'smol-toml';
import { CST, Lexer, Parser, parse as parseYaml, YAMLError } from 'yaml';
import { isProblem, Problem } from '../../lib/problem.ts';
import { isRecord } from '../../simple/values.ts';
import type { LockEntry } from './lock.ts';
import { readCycloneDx, readCycloneDxXml } from './sbom/cyclonedx.ts';
import { readSpdx2, readSpdxTagValue } from './sbom/spdx2.ts';
import { readSpdx3 } from './sbom/spdx3.ts';
import { parseXml, XmlError } from './sbom/xml.ts';
import { readPipfileLock, readTomlLock } from './structured.ts';

interface Syntax {
  /** Matches no requirements file. */
  readonly mark: RegExp;
  /** Undefined for a document of no known kind. */
  read(text: string, path: string): LockEntry[] | undefined;
}

const MAX_YAML_DEPTH = 64;
const MAX_ALIASES = 100;
/** A table header or a version key. */
const TOML_LINE = /^[ \t]*(?:\[\[?[\w.-]+\]\]?[ \t]*$|(?:lock-)?version ?= ?["'\d])/m;

const SYNTAXES: readonly Syntax[] = [
  {
    mark: /^\s*\{/,
    read: (text, path) => readObject(parsed(JSON.parse, text, path, 'JSON'), path),
  },
  {
    mark: /^\s*<[?!\w]/,
    read: (text, path) => readCycloneDxXml(parsed(parseXml, text, path, 'XML'), path),
  },
  { mark: /^[ \t]*SPDXVersion[ \t]*:/m, read: readSpdxTagValue },
  {
    mark: /^["']?(?:spdxVersion|bomFormat)["']?[ \t]*:/m,
    read: (text, path) => readObject(parsed(parseYamlAsText, text, path, 'YAML'), path),
  },
  {
    mark: TOML_LINE,
    read: (text, path) => readTomlLock(parsed(parseToml, text, path, 'TOML'), path),
  },
];

/** Undefined for text that can only be a requirements file. */
export function readByContent(text: string, path: string): LockEntry[] | undefined {
  const syntax = SYNTAXES.find(({ mark }) => mark.test(text));
  if (!syntax) return undefined;
  const entries = syntax.read(text, path);
  if (!entries) throw notALock(path, 'its format is not known');
  return entries;
}

export function notALock(path: string, why: string): Problem {
  return new Problem(
    'invalid',
    `${path} is not a lock file (${why}): give requirements.txt, pylock.toml, uv.lock, poetry.lock, pdm.lock, Pipfile.lock, or a CycloneDX or SPDX file`,
  );
}

function readObject(value: unknown, path: string): LockEntry[] | undefined {
  if (!isRecord(value)) return undefined;
  // GitHub's API and in-toto statements wrap the document.
  const document = [value.sbom, value.predicate].find(isRecord) ?? value;
  if (document.bomFormat === 'CycloneDX') return readCycloneDx(document, path);
  if ('spdxVersion' in document) return readSpdx2(document, path);
  return readSpdx3(document, path) ?? readPipfileLock(document, path);
}

/** Every scalar stays text, so that the version `1.10` does not become 1.1. */
function parseYamlAsText(text: string): unknown {
  checkYamlBounds(text);
  return parseYaml(text, {
    schema: 'failsafe',
    customTags: ['null'],
    // The library takes quadratic time to look for repeated keys.
    uniqueKeys: false,
    prettyErrors: false,
    logLevel: 'error',
  });
}

/** The library recurses into nested values, and searches the whole document for each alias. */
function checkYamlBounds(text: string): void {
  const parser = new Parser();
  let aliases = 0;
  let previous = '';
  for (const lexeme of new Lexer().lex(text)) {
    Array.from(parser.next(lexeme));
    if (parser.stack.length > MAX_YAML_DEPTH) throw new Problem('invalid', 'nested too deeply');
    if (lexeme.startsWith('*') && previous !== CST.SCALAR) aliases++;
    previous = lexeme;
    if (aliases > MAX_ALIASES) throw new Problem('invalid', `over ${MAX_ALIASES} aliases`);
  }
}

function parsed<T>(parse: (text: string) => T, text: string, path: string, syntax: string): T {
  try {
    return parse(text);
  } catch (error) {
    if (isProblem(error)) throw new Problem('invalid', `cannot read ${path}: ${error.describe()}`);
    const line = lineOf(error, text);
    const where = line ? ` at line ${line}` : '';
    const hint = /^<{7} /m.test(text) ? ': it has merge conflict markers' : '';
    throw new Problem('invalid', `${path} is not valid ${syntax}${where}${hint}`);
  }
}

function lineOf(error: unknown, text: string): number | undefined {
  if (error instanceof TomlError || error instanceof XmlError) return error.line;
  const inJson = /in JSON at position (\d+)/.exec(String(error))?.[1];
  const position = error instanceof YAMLError ? error.pos[0] : inJson;
  return position === undefined ? undefined : text.slice(0, Number(position)).split('\n').length;
}
