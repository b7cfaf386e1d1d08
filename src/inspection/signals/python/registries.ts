// Modules are not traced in the order in which Python imports them, so a statement may read a
// registry before another module has filled it. This finds such statements.
import type { Place } from './runtime.ts';
import type { Scope } from './values.ts';

/** A statement of a module, which can be run again. */
export interface Statement {
  readonly place: Place;
  readonly step: () => void;
}

const MAX_READERS = 200;

interface Uses {
  readonly readers: Set<Statement>;
  /** The members whose import added to it. */
  fillers?: Set<string>;
}

export class Registries {
  readonly #uses = new Map<Scope, Map<string, Uses>>();
  /** Those that were filled since `takeOutdated`, with how many had read them by then. */
  readonly #filled = new Map<Uses, number>();

  noteRead(holder: Scope, name: string, statement: Statement): void {
    const { readers } = this.#usesOf(holder, name);
    if (readers.size < MAX_READERS) readers.add(statement);
  }

  noteFill(holder: Scope, name: string, statement: Statement): void {
    const uses = this.#usesOf(holder, name);
    // It read the registry only to add to it.
    uses.readers.delete(statement);
    uses.fillers ??= new Set();
    uses.fillers.add(statement.place.source.member);
    this.#filled.set(uses, uses.readers.size);
  }

  /** The statements that read a registry before another module added to it. */
  takeOutdated(): Statement[] {
    const outdated = [...this.#filled].flatMap(([{ readers, fillers = [] }, count]) =>
      [...readers]
        .slice(0, count)
        .filter(({ place }) => [...fillers].some((member) => member !== place.source.member)),
    );
    this.#filled.clear();
    return [...new Set(outdated)];
  }

  /** The members that fill the registries which this one reads. */
  fillersFor(member: string): string[] {
    return [...this.#uses.values()]
      .flatMap((names) => [...names.values()])
      .flatMap(({ readers, fillers }) =>
        fillers && [...readers].some(({ place }) => place.source.member === member)
          ? [...fillers]
          : [],
      );
  }

  #usesOf(holder: Scope, name: string): Uses {
    const names = this.#uses.get(holder) ?? new Map<string, Uses>();
    const known = names.get(name);
    if (known) return known;
    const uses: Uses = { readers: new Set() };
    this.#uses.set(holder, names.set(name, uses));
    return uses;
  }
}
