// What the parts of the tracer ask of each other. `Tracer` implements it.
import type { Action } from './library.ts';
import type { Arguments, Callable, Scope, Source, Value } from './values.ts';

/** A statement, where it stands. */
export interface Place {
  readonly source: Source;
  readonly offset: number;
  /** How the call that it is making starts, as it is written. */
  readonly call?: string;
}

/** A call that starts a process, opens the network, or executes decoded or fetched text. */
export interface Effect {
  readonly action: Action;
  /** Such as `subprocess.Popen`. */
  readonly callee: string;
  /** What it is given: the command, the address or the text. */
  readonly subject: Value;
  /** From the statement that the import runs, through each call, to the one with the effect. */
  readonly trail: readonly Place[];
  /** The functions that were called on the way. */
  readonly through: readonly string[];
}

/** A dotted name, as one of the archive's modules, a name in it, and attributes of that. */
export interface Location {
  readonly module: string;
  readonly name: string;
  readonly attributes: readonly string[];
}

export interface Runtime {
  /** Of the statement that is running. */
  readonly offset: number;
  /** False while names are only looked up, as the prober does. */
  readonly isTracing: boolean;
  /** Whether the code runs as a program, as setup.py does, and is not imported. */
  isMain(scope: Scope): boolean;
  /** Whether the archive has a module or a package of this name. */
  provides(name: string): boolean;
  /** Undefined unless the name starts with one of the archive's modules, and goes on. */
  locate(name: string): Location | undefined;
  /** The names of one of the archive's modules, which is traced now if it has not been. */
  load(name: string): Scope | undefined;
  noteImport(name: string): void;
  /** A value was stored under a constant key, as a command is in setup.py's `cmdclass`. */
  noteEntry(key: string, value: Value): void;
  /** A module's name was looked up. */
  noteRead(holder: Scope, name: string): void;
  /** Something was added to the container that a module has under this name. */
  noteFill(holder: Scope, name: string): void;
  /** Runs `step` for this statement when the modules have been traced, once for each module and key. */
  later(key: string, step: () => void): void;
  checkTime(): void;
  record(action: Action, callee: string, subject: Value): void;
  /** Runs `step` with a statement as the end of the trail. */
  at(place: Place, step: () => void): void;
  /** Runs `step` as one call within the statement that is running. */
  calling(written: string, step: () => Value): Value;
  /** Runs a constant that is passed to `exec` or `eval`. */
  runText(text: string, scope: Scope): Value;
  invoke(callable: Callable, given: Arguments): Value;
}
