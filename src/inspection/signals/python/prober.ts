// Asks whether some statements could reach an effect, whoever runs them. It goes by the names that
// they use and parses no expression, which is many times faster than tracing them.
import { attribute, inClass, lookUp, resolve } from './attributes.ts';
import { isDecoder, isTelling } from './library.ts';
import { type Part, statementsOf } from './outline.ts';
import type { Runtime } from './runtime.ts';
import { isString, prefixAt, replaceLiterals } from './scan.ts';
import { runSimple } from './simple-statements.ts';
import { pieceOf } from './statements.ts';
import { type Callable, type Class, of, Scope, type Target } from './values.ts';

const MAX_DEPTH = 6;
const IMPLIED_METHODS = ['__init__', '__enter__', '__call__', 'run'];
const DOTTED_NAME = /(?<![\w.])[A-Za-z_]\w*(?:\s*\.\s*\w+)*/g;
const DEFINED_NAME = /^(?:async )?def \w+/;
const IMPORT = /(?:^|[:;]\s*)((?:from\s+[\w.]+\s+)?import\s[^;]*)/g;

export class Prober {
  readonly #runtime: Runtime;
  readonly #known = new Map<string, boolean>();
  readonly #found = new Map<Scope, Map<string, Target[]>>();

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
  }

  /** Asks about `some` of the statements of a module's part, or else about all of it. */
  mayAct(module: Scope, part: Part, some?: readonly string[]): boolean {
    // Only imports need a function to be split: its source has the same names as its statements.
    const needsSplit = some !== undefined || part.written.includes('import');
    const all = needsSplit ? (part.statements ?? []) : [part.written];
    const chosen = some ?? all;
    const owner = part.owners.reduce<Scope | undefined>(
      (scope, name) => scope?.names.get(name)?.targets.find(isClass)?.scope,
      module,
    );
    // A `def` line stands for the whole body, by its name, unless the body is there anyway.
    const [header = '', ...body] = chosen;
    const isWhole = chosen.length === all.length && all.every((text, at) => text === chosen[at]);
    const statements = isWhole ? [header.replace(DEFINED_NAME, ''), ...body] : chosen;
    return this.#reaches(this.#withImports(owner ?? module, all), statements, 0);
  }

  #withImports(outer: Scope, statements: readonly string[]): Scope {
    const imports = statements.filter((text) => text.includes('import'));
    if (imports.length === 0) return outer.enclosing;
    const scope = new Scope(outer.source, 'function', outer.enclosing);
    for (const text of imports) {
      for (const [, statement = ''] of codeOf(text).matchAll(IMPORT)) {
        runSimple(this.#runtime, scope, pieceOf(statement));
      }
    }
    return scope;
  }

  #reaches(scope: Scope, statements: readonly string[], depth: number): boolean {
    const code = statements
      .map(codeOf)
      .join('\n')
      .replace(/^(?:import|from) [^;\n]*/gm, '');
    let methods: string[] | undefined;
    const acts = (target: Target): boolean => {
      // Many a helper decodes, but only new decoding can give an old `exec` something to run.
      if (target.kind === 'named')
        return isTelling(target.name) || (depth === 0 && isDecoder(target.name));
      if (target.kind === 'function') return this.#calls(target, depth + 1);
      const type = target.kind === 'class' ? target : target.of;
      methods ??= [...new Set([...IMPLIED_METHODS, ...(code.match(/(?<=\.)\w+/g) ?? [])])];
      return methods
        .flatMap((name) => inClass(this.#runtime, type, name).targets)
        .some((one) => (one.kind === 'function' || one.kind === 'named') && acts(one));
    };
    return [...new Set(code.match(DOTTED_NAME))].some((name) =>
      this.#targets(scope, name).some(acts),
    );
  }

  #targets(scope: Scope, dotted: string): Target[] {
    const found = this.#found.get(scope) ?? new Map<string, Target[]>();
    const targets = found.get(dotted) ?? this.#lookUp(scope, dotted).filter(isOfInterest);
    this.#found.set(scope, found.set(dotted, targets));
    return targets;
  }

  #lookUp(scope: Scope, dotted: string): Target[] {
    const runtime = this.#runtime;
    const [first = '', ...rest] = dotted.split(/\s*\.\s*/);
    const type = scope.holderOf('__class__')?.names.get('__class__')?.targets.find(isClass);
    const start = type && /^(?:self|cls)$/.test(first) ? of(type) : lookUp(runtime, scope, first);
    if (rest.length === 0 && /^(?:self|cls)$/.test(first)) return [];
    return resolve(
      runtime,
      rest.reduce((value, name) => attribute(runtime, value, name), start),
    );
  }

  #calls({ id, scope, body }: Callable, depth: number): boolean {
    if (depth > MAX_DEPTH) return false;
    if (!this.#known.has(id)) {
      this.#known.set(id, false);
      const statements = body().flatMap(statementsOf);
      this.#known.set(id, this.#reaches(this.#withImports(scope, statements), statements, depth));
    }
    return this.#known.get(id) === true;
  }
}

function isOfInterest(target: Target): boolean {
  return target.kind !== 'named' || isTelling(target.name) || isDecoder(target.name);
}

function isClass(target: Target): target is Class {
  return target.kind === 'class';
}

/** Without comments, and without strings that hold no code. */
function codeOf(text: string): string {
  return replaceLiterals(text, (token, at) =>
    isString(token) && /[ft]/.test(prefixAt(text, at)) ? token : ' ',
  );
}
