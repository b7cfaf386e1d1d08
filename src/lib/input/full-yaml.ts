// Reads any YAML with the library, and says what is wrong with text that is not YAML. Its messages
// never quote the text, which may hold a secret.
import {
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  Lexer,
  Parser,
  parseDocument,
  type YAMLError,
} from 'yaml';
import { type Fault, Problem } from '../problem.ts';
import { EMPTY, MAX_DEPTH, refusal, type SyntaxNode } from './syntax-tree.ts';

/** The library is slow, and slower still for each error, so it gets only short documents. */
const MAX_TOKENS = 10_000;
const MAX_LENGTH = 65_536;
const MAX_FAULTS = 5;

/** `uncommonAt` is where `readCommonYaml` gave up. Undefined if the text has only comments. */
export function readFullYaml(text: string, uncommonAt: number): SyntaxNode | undefined {
  const isShort = checkNesting(text.slice(0, MAX_LENGTH), MAX_TOKENS) && text.length <= MAX_LENGTH;
  if (!isShort) {
    const message =
      'this is a mistake, or a rare form of YAML (such as a tag or a ? key) that only a short ' +
      'document may use';
    throw unreadable([faultAt(text, uncommonAt, message)]);
  }
  // Pretty errors would quote the line. Keys are checked later, in linear time.
  const options = { prettyErrors: false, uniqueKeys: false, logLevel: 'error' as const };
  const { errors, warnings, contents } = parseDocument(text, options);
  const faults = [...errors, ...warnings].slice(0, MAX_FAULTS).map((one) => faultOf(one, text));
  if (faults.length > 0) throw unreadable(faults);
  return contents === null ? undefined : treeOf(contents, new Map());
}

/**
 * The library builds its tree by recursion, and a stack overflow there can abort the process.
 * Returns false if it stopped at `maxTokens`.
 */
export function checkNesting(text: string, maxTokens = Infinity): boolean {
  const parser = new Parser();
  let tokens = 0;
  for (const lexeme of new Lexer().lex(text)) {
    if (++tokens > maxTokens) return false;
    Array.from(parser.next(lexeme));
    if (parser.stack.length > 2 * MAX_DEPTH) {
      throw refusal('', `nested more than ${MAX_DEPTH} levels deep`);
    }
  }
  return true;
}

/** Anchors are collected on the way, since the library walks the whole document for each alias. */
function treeOf(node: unknown, anchors: Map<string, SyntaxNode>): SyntaxNode {
  if (isAlias(node)) return { kind: 'alias', target: anchors.get(node.source) };
  const anchored = <T extends SyntaxNode>(tree: T): T => {
    if (isNode(node) && node.anchor) anchors.set(node.anchor, tree);
    return tree;
  };
  if (isSeq(node)) {
    const items: SyntaxNode[] = [];
    const list = anchored({ kind: 'list', items });
    for (const item of node.items) items.push(treeOf(item, anchors));
    return list;
  }
  if (isMap(node)) {
    const pairs: [SyntaxNode, SyntaxNode][] = [];
    const map = anchored({ kind: 'map', pairs });
    for (const { key, value } of node.items) {
      pairs.push([treeOf(key, anchors), treeOf(value, anchors)]);
    }
    return map;
  }
  if (!isScalar(node)) return EMPTY;
  const { value, source, type } = node;
  return anchored({ kind: 'scalar', value, source, unquoted: type === 'PLAIN' });
}

function faultOf({ code, message, pos: [offset] }: YAMLError, text: string): Fault {
  if (code === 'MULTIPLE_DOCS') {
    return { path: placeOf(text, offset).path, message: 'a second document starts here' };
  }
  const flattened = code === 'BLOCK_AS_IMPLICIT_KEY' && !text.includes('\n');
  const hint = flattened ? ' (curl -d drops line breaks: use --data-binary)' : '';
  // The library's messages end by quoting the offending text.
  return faultAt(text, offset, message.replace(/(?:: | ["\\]).*$/s, '') + hint);
}

/** Names a common slip on the line in place of `message`, if it has one. */
function faultAt(text: string, offset: number, message: string): Fault {
  const { path, line } = placeOf(text, offset);
  if (/(?::\s+|^\s*-\s+|[[,]\s*)[*>!|@%`]/.test(line)) {
    return { path, message: 'put quotes around a value that starts with one of * > ! | @ % `' };
  }
  if (/^[^'"#]*\u00a0/.test(line)) {
    return { path, message: 'this line has a no-break space: type a plain one in its place' };
  }
  // The library reports these two on a later line.
  const tab = text.search(/^ *\t[ \t]{0,80}[^\s#]/m);
  if (tab >= 0) return { path: placeOf(text, tab).path, message: 'indent with spaces, not tabs' };
  const fence = text.search(/^```/m);
  if (fence < 0) return { path, message };
  return { path: placeOf(text, fence).path, message: 'remove the ``` lines around the text' };
}

function placeOf(text: string, offset: number): { path: string; line: string } {
  const lines = text.slice(0, offset).split('\n');
  const before = lines.at(-1) ?? '';
  const [after = ''] = text.slice(offset).split('\n', 1);
  return { path: `line ${lines.length}, column ${before.length + 1}`, line: before + after };
}

function unreadable(faults: readonly Fault[]): Problem {
  return new Problem('invalid', 'the text is neither valid JSON nor valid YAML', { faults });
}
