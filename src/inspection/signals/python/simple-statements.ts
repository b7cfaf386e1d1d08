// Runs the statements that have no block: imports, assignments and expressions.
import { identifier, noteTaken } from './attributes.ts';
import { evaluate } from './expressions.ts';
import { assignAttribute, fill, imply } from './implicit.ts';
import type { Runtime } from './runtime.ts';
import { type Piece, pieceOf, slice, split } from './statements.ts';
import { concatenated, either, named, type Scope, UNKNOWN, type Value } from './values.ts';

const KEYWORD =
  /^(?:import|from|return|yield(?:\s+from\b)?|raise|assert|del|global|nonlocal|pass|break|continue)(?![\w\u0080-\uffff])/;
const ASSIGNS = /(?:[-+*/%&|^@]|\/\/|\*\*|<<|>>|(?<![=!<>:]))=(?!=)/g;
const NAME = /^[\w\u0080-\uffff]+$/;

export function runSimple(runtime: Runtime, scope: Scope, statement: Piece): void {
  const [keyword = ''] = KEYWORD.exec(statement.text) ?? [];
  if (keyword === '') {
    runAssignment(runtime, scope, statement);
    return;
  }
  const rest = slice(statement, keyword.length);
  if (keyword === 'import') importModules(runtime, scope, rest.text);
  else if (keyword === 'from') importNames(runtime, scope, rest.text);
  else if (keyword === 'global' || keyword === 'nonlocal') {
    for (const name of rest.text.split(',')) scope.share(identifier(name.trim()));
  } else {
    const values = split(rest, /\bfrom\b/g).map(({ text }) => evaluate(runtime, scope, text));
    if (/^(?:return|yield)/.test(keyword)) scope.returned = either([scope.returned, ...values]);
  }
}

function importModules(runtime: Runtime, scope: Scope, list: string): void {
  for (const [module, alias] of aliasesIn(list)) {
    runtime.noteImport(module);
    const [top = ''] = module.split('.');
    scope.bind(alias ?? top, named(alias ? module : top));
  }
}

function importNames(runtime: Runtime, scope: Scope, rest: string): void {
  const at = rest.search(/\bimport\b/);
  const module = absoluteName(scope, identifier(rest.slice(0, at).replace(/\s/g, '')));
  runtime.noteImport(module);
  for (const [name, alias] of aliasesIn(rest.slice(at + 'import'.length).replace(/[()]/g, ' '))) {
    const full = module ? `${module}.${name}` : name;
    if (name === '*') scope.top.starred.push(module);
    else scope.bind(alias ?? name, named(full));
    runtime.noteImport(full);
    if (name !== '*') noteTaken(runtime, module, name);
  }
}

function aliasesIn(list: string): [name: string, alias: string | undefined][] {
  return identifier(list)
    .split(',')
    .filter((entry) => entry.trim() !== '')
    .map((entry) => {
      const [name = '', alias] = entry.split(/\sas\s/);
      return [name.replace(/\s/g, ''), alias?.trim()];
    });
}

function absoluteName({ source }: Scope, written: string): string {
  const name = written.replace(/^\.+/, '');
  const dots = written.length - name.length;
  if (dots === 0) return name;
  const parents = source.parent.split('.');
  return [...parents.slice(0, parents.length - dots + 1), name].filter(Boolean).join('.');
}

function runAssignment(runtime: Runtime, scope: Scope, statement: Piece): void {
  // A docstring does nothing.
  if (/^r?"*$/.test(statement.outline)) return;
  const parts = split(statement, ASSIGNS);
  const [first = statement, annotation] = split(parts[0] ?? statement, /:(?!=)/g);
  if (annotation?.text.includes('(')) evaluate(runtime, scope, annotation.text);
  const pieces = [first, ...parts.slice(1)];
  const source = pieces.pop() ?? first;
  const values = split(source, /,/g).map(({ text }) =>
    evaluate(runtime, scope, text.replace(/^\*|^yield\b(?:\s+from\b)?/, '')),
  );
  if (statement.outline.includes('+=')) {
    values.unshift(concatenated([evaluate(runtime, scope, first.text), ...values]));
  }
  for (const target of pieces) {
    const targets = split(target, /,/g);
    if (targets.length !== values.length) assign(runtime, scope, target, either(values));
    else
      for (const [index, one] of targets.entries())
        assign(runtime, scope, one, values[index] ?? UNKNOWN);
  }
}

/** Each name of a tuple gets the whole value, since a container stands for its elements. */
export function assign(runtime: Runtime, scope: Scope, targets: Piece, value: Value): void {
  for (const target of split(targets, /[,*]/g)) {
    const { text, outline } = target;
    if (NAME.test(text)) scope.bind(identifier(text), value);
    else if (/^[([]\s*[)\]]$/.test(outline))
      assign(runtime, scope, pieceOf(text.slice(1, -1)), value);
    else if (outline.endsWith(']')) assignItem(runtime, scope, target, value);
    else if (outline.includes('.')) {
      const dot = outline.lastIndexOf('.');
      const owner = evaluate(runtime, scope, text.slice(0, dot));
      assignAttribute(runtime, owner, identifier(text.slice(dot + 1).trim()), value);
    }
  }
}

function assignItem(runtime: Runtime, scope: Scope, { text, outline }: Piece, value: Value): void {
  const at = outline.lastIndexOf('[');
  const owner = text.slice(0, at).trim();
  const container = evaluate(runtime, scope, owner);
  const keys = evaluate(runtime, scope, text.slice(at + 1, -1));
  imply(runtime, container, '__setitem__', keys, value);
  for (const key of keys.texts) {
    runtime.noteEntry(key, value);
    if (owner === 'globals()') scope.top.bind(key, value);
  }
  fill(runtime, scope, [owner, container], value);
}
