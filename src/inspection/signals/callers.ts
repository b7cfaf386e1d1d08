// Finds the unchanged modules through which changed code may run on import. Tracing every module
// would find them too, but takes ten times as long.
import { quietly } from './change.ts';
import type { Contents, PackedFile } from './contents.ts';
import { holdersIn } from './python/holders.ts';
import { anyOf } from './python/mentions.ts';
import type { Tracer } from './python/tracer.ts';
import { type Name, Users } from './users.ts';

/** The modules that are expected to run when the project is imported. */
export function imported(contents: Contents, files: readonly PackedFile[]): PackedFile[] {
  return files.filter(
    (file) => file.module !== undefined && contents.asideName(file) === undefined,
  );
}

/** The modules that import tests, examples or scripts, of which `files` has some. */
export function importersOfAside(contents: Contents, files: readonly PackedFile[]): PackedFile[] {
  const name = anyOf(files.flatMap((file) => (file.module && contents.asideName(file)) || []));
  if (!name) return [];
  const before = String.raw`(?:import|from) [\w., ]{0,200}|import \([\w\s,]{0,2000}|import(?:_module|__)\(\s*['"][\w.]{0,200}`;
  const statement = new RegExp(`(?:${before})${name.source}`);
  return imported(contents, contents.files).filter((file) =>
    statement.test(quietly(() => contents.text(file)) ?? ''),
  );
}

/** Traces the modules that use one of the names on import, directly or through any others. */
export function traceCallersOf(contents: Contents, names: Iterable<Name>, tracer: Tracer): void {
  const modules = imported(contents, contents.files);
  const users = new Users(contents, modules);
  for (const name of withHolders(names, contents, users, tracer)) {
    const callers = users.follow(name);
    for (const { member } of callers ?? modules) tracer.trace(member.name);
    if (!callers) return;
  }
}

/** What was passed to a function on import may by then be in a registry, under another name. */
function* withHolders(
  names: Iterable<Name>,
  contents: Contents,
  users: Users,
  tracer: Tracer,
): Generator<Name> {
  const files = new Map(contents.files.map((file) => [file.member.name, file]));
  const isWanted = (dotted: string): boolean => {
    const [top = '', ...rest] = dotted.split('.');
    return users.hasWord(rest.at(-1) ?? top) && (rest.length === 0 || contents.provides(top));
  };
  const newHolders = (member: string): Name[] =>
    holdersIn(tracer.trace(member)?.names ?? new Map(), isWanted)
      .map((word) => ({ word, home: files.get(member) }))
      .filter((name) => !users.has(name));
  for (let next = names, isAny = true; isAny; ) {
    isAny = false;
    for (const name of next) {
      isAny = true;
      yield name;
    }
    if (isAny) next = tracer.traced.flatMap(newHolders);
  }
}
