// Follows names back to the modules that use them on import, without evaluating anything.
import { quietly } from './change.ts';
import type { Contents, PackedFile } from './contents.ts';
import { importedWords, plainImports, usesName } from './python/mentions.ts';
import { type Part, partsOf } from './python/outline.ts';

/** Names that are this widely used lead to nearly every module, and tracing all is then quicker. */
const MAX_NAMES = 32;

/** Any name counts wherever it is an attribute, since any object may be its class or its module. */
export interface Name {
  readonly word: string;
  /** The module in which it also counts by itself, as it does in those that import it. */
  readonly home: PackedFile | undefined;
  /** It is used through a special method, which is found only if those that pass it on are traced. */
  readonly isImplied?: boolean;
}

export class Users {
  readonly #contents: Contents;
  readonly #modules: readonly PackedFile[];
  readonly #imports = new Map<PackedFile, ReadonlySet<string>>();
  readonly #followed = new Map<string, Set<PackedFile | undefined>>();

  constructor(contents: Contents, modules: readonly PackedFile[]) {
    this.#contents = contents;
    this.#modules = modules;
  }

  hasWord(word: string): boolean {
    return this.#followed.has(word);
  }

  has({ word, home }: Name): boolean {
    const homes = this.#followed.get(word);
    return homes !== undefined && (!home || homes.has(home));
  }

  /**
   * The modules with a statement that uses the name, directly or through any function, unless they
   * were found for an earlier name. Undefined if it may be any module.
   */
  follow(start: Name): PackedFile[] | undefined {
    const callers = new Set<PackedFile>();
    const queue = [start].filter((name) => this.#add(name));
    for (const name of queue) {
      // A module's `__getattr__` answers to any name.
      if (name.word === '__getattr__') return undefined;
      for (const file of this.#placesOf(name)) {
        const parts = this.#usesIn(file, name);
        if (parts.some((part) => needsTracing(part, name)) && this.#modules.includes(file))
          callers.add(file);
        const names = parts.flatMap((part) => passedOn(file, part, name));
        queue.push(...names.filter((next) => this.#add(next)));
        if (this.#followed.size > MAX_NAMES) return undefined;
      }
    }
    return [...callers];
  }

  /** The search for a word's first home has found all who import it or have it as an attribute. */
  #placesOf({ word, home }: Name): readonly PackedFile[] {
    if (!home) return this.#modules;
    const first = [...(this.#followed.get(word) ?? [])].find(Boolean);
    return first === home ? [...new Set([home, ...this.#modules])] : [home];
  }

  /** False if it is already followed. */
  #add(name: Name): boolean {
    if (this.has(name)) return false;
    this.#followed.set(name.word, (this.#followed.get(name.word) ?? new Set()).add(name.home));
    return true;
  }

  #usesIn(file: PackedFile, { word, home }: Name): Part[] {
    const contents = this.#contents;
    contents.checkTime();
    const text = quietly(() => contents.text(file)) ?? '';
    if (!text.includes(word)) return [];
    const imports = this.#imports.get(file) ?? importedWords(text);
    this.#imports.set(file, imports);
    const isBound =
      home === file || (home !== undefined && (imports.has(word) || imports.has('*')));
    // `sys.version_info` is not the project's `version_info`.
    const isForeign = (owner: string): boolean =>
      !contents.provides(owner) && plainImports(text, owner);
    const uses = (code: string): boolean => usesName(code, word, isBound, isForeign);
    if (!uses(text)) return [];
    const parts = quietly(() => partsOf(contents.lines(file))) ?? [];
    return parts.filter(
      (part) =>
        (part.written.includes(word) && uses(part.code)) || isUsedInPlace(part, word, isBound),
    );
  }
}

function needsTracing({ kind }: Part, { isImplied = false }: Name): boolean {
  return kind === 'statement' || (kind === 'import' && isImplied);
}

function passedOn(file: PackedFile, part: Part, { isImplied }: Name): Name[] {
  const names = namesOf(file, part);
  if (!isImplied || part.kind === 'function') return names;
  return names.map((name) => ({ ...name, isImplied }));
}

/** What other code writes to use a part: for a special method, the name of its class. */
export function namesOf(file: PackedFile, { owners, names }: Part): Name[] {
  return names.flatMap((word): Name[] => {
    if (word.startsWith('__') && owners.length > 0)
      return owners
        .slice(-1)
        .map((owner) => ({ word: owner, home: file, isImplied: word !== '__init__' }));
    return [{ word, home: owners.length > 0 ? undefined : file }];
  });
}

/** A decorator is given what it stands before, and a class's body has its methods by their names. */
function isUsedInPlace(part: Part, word: string, isBound: boolean): boolean {
  if (part.kind !== 'statement') return false;
  const { owners, names, text } = part;
  if (text.startsWith('@') && names.includes(word)) return isBound || owners.length > 0;
  return owners.length > 0 && usesName(text, word, true);
}
