// An expression's tree, as plain objects. The parser's own nodes are made anew at each visit.
import type { TreeCursor } from '@lezer/common';
import { parser } from '@lezer/python';
import { remembered } from './remembered.ts';

const NO_CHILDREN: readonly SyntaxNode[] = [];

export interface SyntaxNode {
  readonly name: string;
  readonly from: number;
  readonly to: number;
  /** Without comments. */
  readonly children: readonly SyntaxNode[];
  /** The parser had to recover from an error among its children. */
  readonly isDamaged: boolean;
}

export interface Syntax {
  /** What the offsets refer to. */
  readonly code: string;
  readonly top: SyntaxNode;
}

export const syntaxOf = remembered((expression): Syntax => {
  // In brackets, any expression is a statement, and may span lines.
  const code = `(${expression})`;
  return { code, top: nodeAt(parser.parse(code).cursor()) };
});

function nodeAt(cursor: TreeCursor): SyntaxNode {
  const { name, from, to } = cursor;
  if (!cursor.firstChild()) return { name, from, to, children: NO_CHILDREN, isDamaged: false };
  const children: SyntaxNode[] = [];
  let isDamaged = false;
  do {
    isDamaged ||= cursor.type.isError;
    if (cursor.name !== 'Comment') children.push(nodeAt(cursor));
  } while (cursor.nextSibling());
  cursor.parent();
  return { name, from, to, children, isDamaged };
}
