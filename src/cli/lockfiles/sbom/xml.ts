// Reads as much of XML as an SBOM needs, in one pass and without recursion. A DOCTYPE is refused,
// so no entity can name a file or expand to a huge text.

export interface XmlElement {
  /** Without its namespace prefix. */
  readonly name: string;
  readonly attributes: ReadonlyMap<string, string>;
  readonly children: XmlElement[];
  text: string;
}

export class XmlError extends Error {
  readonly line: number;

  constructor(text: string, position: number) {
    super('malformed XML');
    this.line = text.slice(0, position).split('\n').length;
  }
}

const ENTITIES = new Map(Object.entries({ lt: '<', gt: '>', amp: '&', quot: '"', apos: "'" }));
const SECTIONS = [
  { start: '<!--', end: '-->', isText: false },
  { start: '<?', end: '?>', isText: false },
  { start: '<![CDATA[', end: ']]>', isText: true },
];

/** Returns the root element. */
export function parseXml(text: string): XmlElement {
  return new XmlReader(text).read();
}

/** The elements that are reached from `parent` by these names in turn. */
export function elementsAt(parent: XmlElement, ...path: string[]): XmlElement[] {
  return path.reduce(
    (found, name) => found.flatMap(({ children }) => children.filter((one) => one.name === name)),
    [parent],
  );
}

class XmlReader {
  readonly #text: string;
  readonly #document: XmlElement = { name: '', attributes: new Map(), children: [], text: '' };
  readonly #open: XmlElement[] = [];
  #position = 0;

  constructor(text: string) {
    this.#text = text;
  }

  read(): XmlElement {
    while (this.#position < this.#text.length) {
      const parent = this.#open.at(-1) ?? this.#document;
      const characters = this.#take(/[^<]+/y);
      if (characters) parent.text += decodeEntities(characters[0]);
      else if (!this.#readSection(parent) && !this.#readEndTag()) this.#readStartTag(parent);
    }
    const [root, second] = this.#document.children;
    if (!root || second || this.#open.length > 0) throw this.#error();
    return root;
  }

  #readSection(parent: XmlElement): boolean {
    const section = SECTIONS.find(({ start }) => this.#text.startsWith(start, this.#position));
    if (!section) return false;
    const from = this.#position + section.start.length;
    const to = this.#text.indexOf(section.end, from);
    if (to < 0) throw this.#error();
    if (section.isText) parent.text += this.#text.slice(from, to);
    this.#position = to + section.end.length;
    return true;
  }

  #readEndTag(): boolean {
    const name = this.#take(/<\/([^\s<>]+)\s*>/y)?.[1];
    if (name === undefined) return false;
    if (this.#open.pop()?.name !== localName(name)) throw this.#error();
    return true;
  }

  #readStartTag(parent: XmlElement): void {
    const name = this.#take(/<([^\s<>/!]+)/y)?.[1];
    if (name === undefined) throw this.#error();
    const attributes = new Map<string, string>();
    for (;;) {
      const [, key, double, single] =
        this.#take(/\s+([^\s<>/=]+)\s*=\s*(?:"([^"]*)"|'([^']*)')/y) ?? [];
      if (key === undefined) break;
      attributes.set(key, decodeEntities(double ?? single ?? ''));
    }
    const end = this.#take(/\s*(\/?)>/y);
    if (!end) throw this.#error();
    const element = { name: localName(name), attributes, children: [], text: '' };
    parent.children.push(element);
    if (!end[1]) this.#open.push(element);
  }

  /** `pattern` must be sticky. */
  #take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.#position;
    const match = pattern.exec(this.#text);
    if (match) this.#position = pattern.lastIndex;
    return match;
  }

  #error(): XmlError {
    return new XmlError(this.#text, this.#position);
  }
}

function localName(name: string): string {
  return name.slice(name.indexOf(':') + 1);
}

function decodeEntities(text: string): string {
  return text.replace(/&(?:#(\d{1,7}|x[\da-fA-F]{1,6})|(\w{2,4}));/g, (entity, code, name) => {
    if (name) return ENTITIES.get(name) ?? entity;
    const point = Number(`0${code}`);
    return point <= 0x10ffff ? String.fromCodePoint(point) : entity;
  });
}
