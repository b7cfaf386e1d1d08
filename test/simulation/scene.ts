// What a command is, and what it is given.
import fc from 'fast-check';
import type { Model } from './model/model.ts';
import type { RouteName } from './reads.ts';
import { type File, SERVERS, type ServerName } from './universe.ts';
import type { World } from './world/world.ts';

export interface Scene {
  readonly world: World;
  readonly model: Model;
  /** The file that the step is about. */
  readonly file: File;
  /** Makes a read of that file, and checks it like the drawn ones. */
  read(server: ServerName, route: RouteName): Promise<void>;
  /** Begins an install that needs every project, and checks what is prefetched for it. */
  install(server: ServerName, inView: boolean): Promise<void>;
}

export interface Event {
  readonly text: string;
  /** The step's file, in place of the one that was drawn. */
  readonly file?: File;
  /** It publishes, replaces or deletes a file. */
  readonly altersSource?: boolean;
  run(scene: Scene): unknown;
  /** Runs after the step's reads. */
  end?(scene: Scene): unknown;
}

export interface Command {
  /** How often it is drawn, relative to the others. */
  readonly weight: number;
  /** `$file`, `$version` and `$project` in an event's text stand for the step's. */
  readonly events: fc.Arbitrary<Event>;
}

export function command<Args>(
  weight: number,
  args: { [Key in keyof Args]: fc.Arbitrary<Args[Key]> },
  make: (args: Args) => Event,
): Command {
  return { weight, events: fc.record(args).map(make) };
}

export const server = fc.constantFrom(...SERVERS);
export const replica = fc.constantFrom<ServerName>('centre', 'replica');
export const brief = fc.boolean();
