// Traces what importing an archive's modules would do, without running any of it.
import { Problem } from '../../../lib/problem.ts';
import { locate } from './attributes.ts';
import { runBlock } from './blocks.ts';
import { BUILD_COMMAND, callHooks, runCommand } from './build-hooks.ts';
import { CallsMade } from './calls-made.ts';
import { ACTION_HINT, type Action } from './library.ts';
import { scopeOfCall } from './parameters.ts';
import { Registries, type Statement } from './registries.ts';
import type { Effect, Location, Place, Runtime } from './runtime.ts';
import { NotPython } from './scan.ts';
import { type Line, linesOfSource } from './statements.ts';
import {
  type Arguments,
  allOf,
  type Callable,
  either,
  Scope,
  type Source,
  UNKNOWN,
  type Value,
} from './values.ts';

const MAX_CALL_DEPTH = 16;
/** Modules that are traced in the middle of another, to look up one of their names. */
const MAX_LOAD_DEPTH = 24;
/** Past this many steps for one statement of a module, functions are repeated less readily. */
const COSTLY_STEPS = 20_000;
const MAX_LOCATIONS = 50_000;
const MAX_EFFECTS = 5000;
const MAX_POSTPONED = 500_000;

/** The archive, as the tracer sees it. */
export interface Modules {
  provides(name: string): boolean;
  /** The member that holds a module. */
  memberOf(name: string): string | undefined;
  sourceOf(member: string): Source;
  linesOf(member: string): Line[];
  /** Whether importing the module is reason enough to trace it. Others are traced when used. */
  tracesOnImport(name: string): boolean;
  /** Deals with whatever stops one member from being traced. */
  attempt(member: string, trace: () => void): void;
  checkTime(): void;
}

export class Tracer implements Runtime {
  readonly #modules: Modules;
  readonly #isBuild: boolean;
  readonly #scopes = new Map<string, Scope | undefined>();
  readonly #effects = new Map<string, Effect>();
  readonly #calls = new Map<string, CallsMade>();
  readonly #commands = new Map<string, Value>();
  readonly #locations = new Map<string, Location | null>();
  readonly #registries = new Registries();
  readonly #postponedKeys = new Set<string>();
  #postponed: Statement[] = [];
  /** The module's statement that is running. */
  #statement: Statement | undefined;
  /** Set while a postponed step may look only into modules that are already traced. */
  #peek: { hasMissed: boolean } | undefined;
  #trail: Place[] = [];
  #stack: Callable[] = [];
  #loading = 0;
  #recorded = 0;
  #steps = 0;
  #hasSkippedLoad = false;

  /** In a build, setup.py is the main program, and the commands that it defines are run. */
  constructor(modules: Modules, { isBuild }: { isBuild: boolean }) {
    this.#modules = modules;
    this.#isBuild = isBuild;
  }

  get effects(): Effect[] {
    return [...this.#effects.values()];
  }

  /** The members that have been traced. */
  get traced(): string[] {
    return [...this.#scopes.keys()];
  }

  /** Whether a call or a module was passed over because of what had been traced before it. */
  get hasSkipped(): boolean {
    return this.#hasSkippedLoad || [...this.#calls.values()].some((calls) => calls.hasSkipped);
  }

  get isTracing(): boolean {
    return this.#loading > 0;
  }

  get offset(): number {
    return this.#trail.at(-1)?.offset ?? 0;
  }

  /** Traces the import of one member, once. */
  trace(member: string): Scope | undefined {
    if (this.#scopes.has(member)) return this.#scopes.get(member);
    this.#scopes.set(member, undefined);
    this.#afresh(member, () => {
      const scope = new Scope(this.#modules.sourceOf(member), 'module');
      this.#scopes.set(member, scope);
      const isHarmless = (): boolean => !ACTION_HINT.test(scope.source.text);
      runBlock(
        this,
        scope,
        linesOrNone(() => this.#modules.linesOf(member), isHarmless),
      );
    });
    return this.#scopes.get(member);
  }

  /** Traces the functions and methods of a member that a build tool calls by name. */
  traceHooks(member: string, hooks: RegExp): void {
    const names = this.trace(member)?.names ?? [];
    this.#afresh(member, () => {
      callHooks(this, names, hooks);
      for (const command of this.#commands.values()) runCommand(this, command);
    });
    this.settle();
  }

  /**
   * Runs what depends on modules that were traced after the one that uses them. It looks for
   * special methods only in those that are traced, unless it `isThorough`.
   */
  settle({ isThorough = false } = {}): void {
    const run = ({ place, step }: Statement, peek?: { hasMissed: boolean }): void =>
      this.#afresh(place.source.member, () => {
        this.#peek = peek;
        this.at(place, step);
      });
    const waiting: Statement[] = [];
    for (const statement of this.#postponed) {
      const peek = isThorough ? undefined : { hasMissed: false };
      run(statement, peek);
      if (peek?.hasMissed) waiting.push(statement);
    }
    this.#postponed = waiting;
    const outdated = this.#registries.takeOutdated();
    if (outdated.length > 0) for (const calls of this.#calls.values()) calls.forgetResults();
    for (const statement of outdated) run(statement);
  }

  /** The members that fill the registries which this one reads on import. */
  fillersFor(member: string): string[] {
    return this.#registries.fillersFor(member);
  }

  noteRead(holder: Scope, name: string): void {
    if (this.#statement && !this.#peek) this.#registries.noteRead(holder, name, this.#statement);
  }

  noteFill(holder: Scope, name: string): void {
    if (this.#statement) this.#registries.noteFill(holder, name, this.#statement);
  }

  later(key: string, step: () => void): void {
    const place = this.#statement?.place;
    if (!place) return;
    const full = `${place.source.member} ${key}`;
    if (this.#postponedKeys.has(full)) return;
    if (this.#postponedKeys.size >= MAX_POSTPONED)
      throw new Problem('invalid', 'it uses too many names');
    this.#postponedKeys.add(full);
    this.#postponed.push({ place, step });
  }

  checkTime(): void {
    this.#modules.checkTime();
  }

  isMain({ source }: Scope): boolean {
    return this.#isBuild && source.module === 'setup';
  }

  provides(name: string): boolean {
    return this.#modules.provides(name);
  }

  locate(name: string): Location | undefined {
    const known = this.#locations.get(name);
    if (known !== undefined) return known ?? undefined;
    if (this.#locations.size >= MAX_LOCATIONS) this.#locations.clear();
    const location = locate(this, name);
    this.#locations.set(name, location ?? null);
    return location;
  }

  load(name: string): Scope | undefined {
    const member = this.#modules.memberOf(name);
    if (member === undefined) return undefined;
    if (this.#peek && this.#stack.length === 0 && !this.#scopes.has(member)) {
      this.#peek.hasMissed = true;
      return undefined;
    }
    if (this.#loading < MAX_LOAD_DEPTH) return this.trace(member);
    this.#hasSkippedLoad = true;
    return this.#scopes.get(member);
  }

  noteImport(name: string): void {
    for (let end = -1; end < name.length; ) {
      end = name.indexOf('.', end + 1);
      if (end < 0) end = name.length;
      const module = name.slice(0, end);
      if (!this.provides(module)) return;
      if (this.#modules.tracesOnImport(module)) this.load(module);
    }
  }

  noteEntry(key: string, value: Value): void {
    if (this.#isBuild && key === 'setup_requires') {
      const words = value.words.filter((word) => word.includes('://'));
      if (words.length > 0) this.record('network', key, { ...UNKNOWN, words });
    }
    if (!this.#isBuild || !BUILD_COMMAND.test(key)) return;
    this.#commands.set(key, either([value, this.#commands.get(key) ?? UNKNOWN]));
  }

  record(action: Action, callee: string, subject: Value): void {
    this.#recorded++;
    const { source, offset } = this.#trail.at(-1) ?? {};
    const key = [source?.member, offset, action, subject.origin, ...subject.words].join(' ');
    if (this.#effects.has(key)) return;
    if (this.#effects.size >= MAX_EFFECTS) throw new Problem('invalid', 'it makes too many calls');
    // A hook that a build tool calls has no statement of the module before it.
    const trail = this.#trail.filter(Boolean);
    const through = this.#stack.map(({ name }) => name);
    this.#effects.set(key, { action, callee, subject, trail, through });
  }

  /** The trail has one place for the module, and one for each call. */
  at(place: Place, step: () => void): void {
    this.#modules.checkTime();
    const depth = this.#stack.length;
    this.#steps = depth === 0 ? 0 : this.#steps + 1;
    const outer = this.#trail[depth];
    const statement = this.#statement;
    this.#trail[depth] = place;
    if (depth === 0) this.#statement = { place, step };
    step();
    this.#statement = statement;
    if (outer) this.#trail[depth] = outer;
    else this.#trail.length = depth;
  }

  calling(written: string, step: () => Value): Value {
    const depth = this.#stack.length;
    const statement = this.#trail[depth];
    if (!statement) return step();
    this.#trail[depth] = { source: statement.source, offset: statement.offset, call: written };
    const value = step();
    this.#trail[depth] = statement;
    return value;
  }

  runText(text: string, scope: Scope): Value {
    const lines = linesOrNone(() => linesOfSource(text.replace(/\r\n?/g, '\n')));
    const isExpression = lines.length === 1 && /^[\w.]+(?:\(.*)?$/.test(text);
    const place = (line: Line): Line => ({
      text: line.text,
      indent: line.indent,
      offset: this.offset,
      block: line.block.map(place),
    });
    const body = lines
      .map(place)
      .map((line) => (isExpression ? { ...line, text: `return ${line.text}` } : line));
    const callable: Callable = {
      kind: 'function',
      name: 'exec',
      id: text,
      parameters: () => [],
      body: () => body,
      scope,
      binds: 'nothing',
    };
    return this.#enter(callable, scope);
  }

  invoke(callable: Callable, given: Arguments): Value {
    const calls = this.#calls.get(callable.id) ?? new CallsMade();
    this.#calls.set(callable.id, calls);
    const isCostly = this.#steps > COSTLY_STEPS;
    return calls.resultOf({ self: callable.self, values: allOf(given), isCostly }, () => {
      const recorded = this.#recorded;
      const result = this.#enter(callable, scopeOfCall(callable, given));
      calls.hasEffect ||= this.#recorded > recorded;
      return result;
    });
  }

  #enter(callable: Callable, scope: Scope): Value {
    const depth = this.#stack.length;
    if (depth >= MAX_CALL_DEPTH || this.#stack.some(({ id }) => id === callable.id)) return UNKNOWN;
    this.#stack.push(callable);
    runBlock(this, scope, callable.body());
    this.#stack.pop();
    return scope.returned;
  }

  /** A module's effects are its own, whichever module imported it first. */
  #afresh(member: string, trace: () => void): void {
    const [trail, stack, steps] = [this.#trail, this.#stack, this.#steps];
    const [statement, peek] = [this.#statement, this.#peek];
    [this.#trail, this.#stack, this.#statement, this.#peek] = [[], [], undefined, undefined];
    this.#loading++;
    this.#modules.attempt(member, trace);
    this.#loading--;
    [this.#trail, this.#stack, this.#steps] = [trail, stack, steps];
    [this.#statement, this.#peek] = [statement, peek];
  }
}

/** Projects ship templates and test cases that are not Python. One that might do harm is reported. */
function linesOrNone(read: () => Line[], isHarmless = (): boolean => true): Line[] {
  try {
    return read();
  } catch (error) {
    if (error instanceof NotPython && isHarmless()) return [];
    throw error;
  }
}
