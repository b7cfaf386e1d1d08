// Finds the names under which a traced module holds something, as a registry holds what a decorator
// put in it.
import type { Target, Value } from './values.ts';

type Names = ReadonlyMap<string, Value>;

/** Includes the attributes of its classes and instances. `isWanted` is asked about names. */
export function holdersIn(module: Names, isWanted: (name: string) => boolean): string[] {
  const tables = new Set([module]);
  const closures = new Map<Names, boolean>();
  const holds = ({ targets }: Value): boolean => targets.filter(isOrHolds).length > 0;
  const closesOver = (variables: Names): boolean => {
    if (!closures.has(variables)) {
      closures.set(variables, false);
      closures.set(variables, [...variables.values()].some(holds));
    }
    return closures.get(variables) === true;
  };
  const isOrHolds = (target: Target): boolean => {
    if (target.kind === 'named') return isWanted(target.name);
    if (target.kind === 'instance') {
      tables.add(target.attributes).add(target.of.scope.names);
      return isWanted(target.of.name);
    }
    const { kind, name, scope } = target;
    if (kind === 'class') tables.add(scope.names);
    const isClosure = scope.kind === 'function' && !scope.names.has('__class__');
    return isWanted(name) || (isClosure && closesOver(scope.names));
  };
  const holders: string[] = [];
  for (const table of tables) {
    for (const [name, value] of table)
      if (holds(value) && !name.startsWith('__')) holders.push(name);
  }
  return holders;
}
