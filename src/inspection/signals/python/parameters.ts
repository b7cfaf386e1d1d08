// A function's parameters: reading them where it is defined, and binding them where it is called.
import { crc32 } from 'node:zlib';
import { identifier } from './attributes.ts';
import { type Piece, slice, split } from './statements.ts';
import {
  type Arguments,
  type Callable,
  either,
  of,
  type Parameter,
  Scope,
  UNKNOWN,
  type Value,
} from './values.ts';

type Evaluate = (code: string) => Value;

/** Defaults and annotations are evaluated with the definition. */
export function parametersOf(list: Piece, evaluate: Evaluate): Parameter[] {
  return split(list, /,/g).flatMap((parameter) => {
    const [declaration = parameter, fallback] = split(parameter, /(?<![=!<>])=(?!=)/g);
    const [name = declaration, annotation] = split(declaration, /:/g);
    if (annotation?.text.includes('(')) evaluate(annotation.text);
    if (name.text === '' || name.text === '/') return [];
    return [
      { name: identifier(name.text), fallback: fallback ? evaluate(fallback.text) : UNKNOWN },
    ];
  });
}

export function defineLambda(
  scope: Scope,
  lambda: Piece,
  offset: number,
  evaluate: Evaluate,
): Value {
  const rest = slice(lambda, 'lambda'.length);
  const [list = rest] = split(rest, /:/g);
  const { text } = slice(rest, rest.outline.indexOf(':', list.text.length) + 1);
  const parameters = parametersOf(list, evaluate);
  return of({
    kind: 'function',
    name: 'lambda',
    id: `${scope.source.member}:${offset}:${crc32(lambda.text)}`,
    parameters: () => parameters,
    body: () => [{ offset, text: `return (${text})`, indent: 0, block: [] }],
    scope: scope.enclosing,
    binds: 'instance',
  });
}

/** The scope in which one call runs. */
export function scopeOfCall({ parameters, scope, self }: Callable, given: Arguments): Scope {
  const local = new Scope(scope.source, 'function', scope);
  const positional = self ? [self, ...given.positional] : [...given.positional];
  for (const { name, fallback } of parameters()) {
    const bare = name.replace(/^\*+\s*/, '');
    if (name.startsWith('**')) local.bind(bare, either([...given.keywords.values()]));
    else if (name.startsWith('*')) local.bind(bare, either(positional.splice(0)));
    else local.bind(name, given.keywords.get(name) ?? positional.shift() ?? fallback);
  }
  return local;
}
