// Reads JSON, and the YAML that people and programs commonly write, in one pass. The library takes
// seconds over a large document, and every request would wait. This gives up on anything else, such
// as a tag or a mistake, and never reads another value than the library would.
import { checkCount, EMPTY, MAX_DEPTH, type SyntaxNode } from './syntax-tree.ts';
import { Scanner } from './yaml-scanner.ts';

/** What comes before a value outside brackets. */
type Place = 'start' | 'marker' | 'dash' | 'colon';

/** Undefined if the text has only comments. Throws `UncommonYaml` where it gives up. */
export function readCommonYaml(text: string): SyntaxNode | undefined {
  return new Reader(new Scanner(text)).document();
}

class Reader {
  readonly #scanner: Scanner;
  readonly #anchors = new Map<string, SyntaxNode>();
  #values = 0;

  constructor(scanner: Scanner) {
    this.#scanner = scanner;
  }

  document(): SyntaxNode | undefined {
    const scanner = this.#scanner;
    const unusual = scanner.text.search(/[^\t\n -\ufefe\uff00-\uffff]/);
    if (unusual >= 0) {
      scanner.position = unusual;
      scanner.giveUp();
    }
    scanner.skip();
    if (scanner.position === scanner.text.length) return undefined;
    const hasMarker = scanner.column === 0 && scanner.sees('---');
    if (hasMarker) scanner.position += 3;
    const root = this.#blockValue(-1, hasMarker ? 'marker' : 'start', 0);
    if (root !== EMPTY && scanner.atEnd && scanner.sees('...')) {
      scanner.position += 3;
      scanner.skip();
    }
    return scanner.next === '' ? root : scanner.giveUp();
  }

  /** Leaves the scanner at the first token of a later line, or at the end. */
  #blockValue(outer: number, place: Place, depth: number): SyntaxNode {
    const scanner = this.#scanner;
    const start = scanner.position;
    scanner.skip();
    if (this.#isAbsent(outer, place)) return EMPTY;
    if (scanner.next !== '&') {
      const isCompact =
        place === 'dash' && !scanner.text.slice(start, scanner.position).includes('\t');
      return this.#blockContent(outer, isCompact, depth);
    }
    return this.#anchored(() =>
      this.#isAbsent(outer, place) ? scanner.giveUp() : this.#blockContent(outer, false, depth),
    );
  }

  #isAbsent(outer: number, place: Place): boolean {
    const scanner = this.#scanner;
    if (scanner.atEnd) return true;
    if (!scanner.startsLine) return false;
    if (scanner.column !== scanner.indentation) scanner.giveUp();
    // A list may be indented no further than its key.
    const isList = place === 'colon' && scanner.column === outer && scanner.sees('-');
    return scanner.column <= outer && !isList;
  }

  /** `isCompact` lets a list or a map start in the middle of a line, as it may after a dash. */
  #blockContent(outer: number, isCompact: boolean, depth: number): SyntaxNode {
    const scanner = this.#scanner;
    if (depth > MAX_DEPTH + 1) scanner.giveUp();
    if (scanner.startsLine || isCompact) {
      if (scanner.sees('-')) return this.#blockList(scanner.column, depth);
      if (scanner.seesKey()) return this.#blockMap(scanner.column, depth);
    }
    const node = this.#inlineValue(outer, 0, depth);
    scanner.skip();
    return scanner.startsLine || scanner.atEnd ? node : scanner.giveUp();
  }

  #blockList(column: number, depth: number): SyntaxNode {
    const scanner = this.#scanner;
    const items: SyntaxNode[] = [];
    do {
      scanner.position++;
      items.push(this.#blockValue(column, 'dash', depth + 1));
    } while (this.#continuesAt(column) && scanner.sees('-'));
    return { kind: 'list', items };
  }

  #blockMap(column: number, depth: number): SyntaxNode {
    const scanner = this.#scanner;
    const pairs: [SyntaxNode, SyntaxNode][] = [];
    do {
      if (!scanner.seesKey()) scanner.giveUp();
      const key = scanner.scalar(column, false);
      scanner.skip();
      scanner.position++;
      pairs.push([key, this.#blockValue(column, 'colon', depth + 1)]);
    } while (this.#continuesAt(column));
    return { kind: 'map', pairs };
  }

  #continuesAt(column: number): boolean {
    const scanner = this.#scanner;
    if (scanner.atEnd) return false;
    if (scanner.column > column || scanner.column !== scanner.indentation) scanner.giveUp();
    return scanner.column === column;
  }

  /** `brackets` is the number that are open. */
  #inlineValue(outer: number, brackets: number, depth: number): SyntaxNode {
    const scanner = this.#scanner;
    if (depth > MAX_DEPTH + 1) scanner.giveUp();
    checkCount(++this.#values);
    if (scanner.next === '*') {
      return { kind: 'alias', target: this.#anchors.get(scanner.name()) ?? scanner.giveUp() };
    }
    const inner = (): SyntaxNode => this.#flowValue(outer, brackets + 1, depth + 1);
    if (scanner.next === '[') {
      return { kind: 'list', items: this.#flowItems(']', outer, brackets + 1, inner) };
    }
    if (scanner.next !== '{') return scanner.scalar(outer, brackets > 0);
    const pairs = this.#flowItems('}', outer, brackets + 1, (): [SyntaxNode, SyntaxNode] => {
      const key = scanner.scalar(outer, true);
      this.#skipInFlow(outer, brackets + 1);
      if (scanner.next !== ':') scanner.giveUp();
      scanner.position++;
      this.#skipInFlow(outer, brackets + 1);
      return [key, inner()];
    });
    return { kind: 'map', pairs };
  }

  #flowValue(outer: number, brackets: number, depth: number): SyntaxNode {
    if (this.#scanner.next !== '&') return this.#inlineValue(outer, brackets, depth);
    return this.#anchored(() => {
      this.#skipInFlow(outer, brackets);
      return this.#inlineValue(outer, brackets, depth);
    });
  }

  #flowItems<T>(closer: string, outer: number, brackets: number, read: () => T): T[] {
    const scanner = this.#scanner;
    const items: T[] = [];
    do {
      scanner.position++;
      this.#skipInFlow(outer, brackets);
      if (scanner.next === closer) break;
      items.push(read());
      this.#skipInFlow(outer, brackets);
    } while (scanner.next === ',');
    if (scanner.next !== closer) scanner.giveUp();
    scanner.position++;
    return items;
  }

  #skipInFlow(outer: number, brackets: number): void {
    const scanner = this.#scanner;
    scanner.skip();
    if (scanner.atEnd) scanner.giveUp();
    if (!scanner.startsLine) return;
    // The last bracket may be level with its key.
    const isLast = brackets === 1 && ']}'.includes(scanner.next) && scanner.column === outer;
    if (scanner.indentation < (isLast ? outer : outer + 1)) scanner.giveUp();
  }

  #anchored(read: () => SyntaxNode): SyntaxNode {
    const scanner = this.#scanner;
    const name = scanner.name();
    scanner.skip();
    // An alias inside the value would mean the value itself, and not an earlier one of this name.
    this.#anchors.delete(name);
    const node = read();
    if (node.kind === 'alias' || this.#anchors.has(name)) scanner.giveUp();
    this.#anchors.set(name, node);
    return node;
  }
}
