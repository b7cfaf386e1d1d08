// What calling a value does.
import { attribute, inClass, item, resolve, setAttribute, withConstants } from './attributes.ts';
import { elementsOf, metaclassesOf } from './implicit.ts';
import { type Action, actionOf, isCaller, isDecoder, isWrapper } from './library.ts';
import type { Runtime } from './runtime.ts';
import {
  type Arguments,
  allOf,
  type Class,
  derived,
  either,
  NO_ARGUMENTS,
  named,
  of,
  Scope,
  type Target,
  UNKNOWN,
  type Value,
} from './values.ts';

/** The keywords that say what is run or reached. Others, such as `check=True`, only say how. */
const SUBJECT_KEYWORDS =
  /^(?:args|cmd|command|executable|input|url|host|address|data|json|source)$/;
/** The modules in which a name that is decoded, and so cannot be read, is itself a finding. */
const POWERFUL = /^(?:os|subprocess|socket|builtins)$/;
const ITERATES = /^builtins\.(?:list|tuple|iter)$/;

interface Call {
  readonly runtime: Runtime;
  readonly scope: Scope;
  readonly given: Arguments;
  /** The callee, which carries the constants of the object that it is a method of. */
  readonly callee: Value;
}

export function call(runtime: Runtime, scope: Scope, callee: Value, given: Arguments): Value {
  const targets = resolve(runtime, callee);
  if (targets.length === 0) return derived([callee, ...allOf(given)]);
  return either(targets.map((target) => callTarget({ runtime, scope, given, callee }, target)));
}

function callTarget(site: Call, target: Target): Value {
  const { runtime, given } = site;
  switch (target.kind) {
    case 'named':
      return SPECIAL.get(target.name)?.(site) ?? callLibrary(site, target.name);
    case 'function':
      return runtime.invoke(target, given);
    case 'class':
      return instantiate(site, target);
    case 'instance':
      return callMethod(runtime, of(target), '__call__', given);
  }
}

/** Calls a method only if the archive defines it. */
export function callMethod(
  runtime: Runtime,
  owner: Value,
  name: string,
  given = NO_ARGUMENTS,
): Value {
  const own = { ...UNKNOWN, targets: owner.targets.filter(({ kind }) => kind !== 'named') };
  const { targets } = attribute(runtime, own, name);
  return either(
    targets.map((one) => (one.kind === 'function' ? runtime.invoke(one, given) : UNKNOWN)),
  );
}

function instantiate(site: Call, type: Class): Value {
  const { runtime, given } = site;
  const instance = of({ kind: 'instance', of: type, attributes: new Map() });
  for (const metaclass of metaclassesOf(runtime, type)) {
    for (const one of inClass(runtime, metaclass, '__call__').targets)
      if (one.kind === 'function') runtime.invoke({ ...one, self: of(type) }, given);
  }
  callMethod(runtime, of(type), '__new__', {
    ...given,
    positional: [of(type), ...given.positional],
  });
  for (const target of attribute(runtime, instance, '__init__').targets) {
    if (target.kind === 'function' || target.kind === 'named') callTarget(site, target);
  }
  callMethod(runtime, instance, '__post_init__');
  const isThread = inClass(runtime, type, 'start').targets.some(
    (target) => target.kind === 'named' && isCaller(target.name.replace('().start', '')),
  );
  if (isThread) callMethod(runtime, instance, 'run');
  return instance;
}

function callLibrary(site: Call, name: string): Value {
  const { runtime, given, callee } = site;
  const values = allOf(given);
  if (ITERATES.test(name)) elementsOf(runtime, values[0] ?? UNKNOWN);
  if (isWrapper(name)) return either([...values, named(`${name}()`)]);
  const action = actionOf(name);
  if (action) act(site, action, name);
  const results = isCaller(name) ? callBack(site) : [];
  const inputs = isDecoder(name) ? values.map((value) => withConstants(runtime, value)) : values;
  const result = either([named(`${name}()`), derived([callee, ...inputs, ...results])]);
  if (action === 'network') return { ...result, origin: 'fetched' };
  if (!isDecoder(name)) return result;
  return { ...result, texts: decodedTexts(name, inputs[0]), origin: result.origin ?? 'decoded' };
}

/** A short name is often hidden this way, to be passed to `getattr` or `__import__`. */
function decodedTexts(name: string, { texts }: Value = UNKNOWN): string[] {
  const short = texts.filter((text) => text.length < 100);
  if (/b64decode$/.test(name)) return short.map((text) => Buffer.from(text, 'base64').toString());
  return /hex/.test(name) ? short.map((text) => Buffer.from(text, 'hex').toString()) : [];
}

function act({ runtime, scope, given, callee }: Call, action: Action, name: string): void {
  const keywords = [...given.keywords].filter(([key]) => SUBJECT_KEYWORDS.test(key));
  const positional = action === 'execute' ? given.positional.slice(0, 1) : given.positional;
  const values = [...positional, ...keywords.map(([, value]) => value), derived([callee])];
  const subject = either(values.map((value) => withConstants(runtime, value)));
  if (action !== 'execute' || subject.origin) {
    // Honest projects embed pickled data, but do not fetch it.
    if (!name.endsWith('.loads') || subject.origin === 'fetched')
      runtime.record(action, name, subject);
  } else for (const text of subject.texts) runtime.runText(text, scope);
}

/** `Thread(target=f, args=(x,))`, `submit(f, x)` and their like. */
function callBack({ runtime, scope, given }: Call): Value[] {
  const { positional, keywords } = given;
  const byKeyword = keywords.get('target') ?? keywords.get('function') ?? keywords.get('func');
  const at = byKeyword ? -1 : positional.findIndex(({ targets }) => targets.length > 0);
  const callback = byKeyword ?? positional[at];
  if (!callback) return [];
  const rest = either([...positional.slice(at + 1), keywords.get('args') ?? UNKNOWN]);
  const spread = { positional: [rest, rest, rest], keywords: new Map() };
  return [call(runtime, scope, callback, spread)];
}

function importByName({ runtime, scope, given }: Call, returnsTop: boolean): Value {
  const subject = given.positional[0] ?? given.keywords.get('name') ?? UNKNOWN;
  const { texts, origin } = subject;
  if (origin && texts.length === 0) runtime.record('execute', '__import__', subject);
  const names = texts.map((text) => (text.startsWith('.') ? scope.source.parent + text : text));
  for (const name of names) runtime.noteImport(name);
  const tops = returnsTop ? names.map((name) => name.split('.')[0] ?? '') : [];
  return either([...names, ...tops].map(named));
}

function getAttribute({ runtime, given }: Call): Value {
  const [owner = UNKNOWN, name = UNKNOWN, fallback = UNKNOWN] = given.positional;
  const { texts, origin } = withConstants(runtime, name);
  const isPowerful = owner.targets.some((one) => one.kind === 'named' && POWERFUL.test(one.name));
  if (isPowerful && origin && texts.length === 0)
    runtime.record('execute', 'getattr', { ...name, origin });
  return either([...texts.map((text) => attribute(runtime, owner, text)), fallback]);
}

/** An instance of the calling method's class, as if the class itself defined nothing. */
function superOf({ scope }: Call): Value {
  const [self] = scope.names.values();
  const instance = self?.targets.find((target) => target.kind === 'instance');
  const type = scope.holderOf('__class__')?.names.get('__class__')?.targets[0];
  if (type?.kind !== 'class') return UNKNOWN;
  const parent = { ...type, id: `${type.id}^`, scope: new Scope(scope.source, 'class') };
  return of({ kind: 'instance', of: parent, attributes: instance?.attributes ?? new Map() });
}

function bytesOf({ given }: Call): Value {
  const [from = UNKNOWN, encoding] = given.positional;
  const isText = encoding !== undefined || given.keywords.size > 0 || from.texts.length > 0;
  return isText ? from : { ...derived([from]), origin: from.origin ?? 'decoded' };
}

function evaluateText(site: Call): Value {
  const { runtime, scope, given } = site;
  const [text = UNKNOWN] = given.positional;
  const isConstant = text.texts.length > 0 && !text.origin;
  if (isConstant) return either(text.texts.map((one) => runtime.runText(one, scope)));
  return callLibrary(site, 'builtins.eval');
}

const SPECIAL: ReadonlyMap<string, (site: Call) => Value> = new Map<string, (site: Call) => Value>([
  ['builtins.__import__', (site) => importByName(site, true)],
  ['importlib.__import__', (site) => importByName(site, true)],
  ['importlib.import_module', (site) => importByName(site, false)],
  [
    'sys.modules.get',
    ({ runtime, scope, given }) =>
      item(runtime, scope, named('sys.modules'), either(given.positional)),
  ],
  ['builtins.getattr', getAttribute],
  ['builtins.super', superOf],
  ['builtins.eval', evaluateText],
  ['builtins.bytes', bytesOf],
  ['builtins.bytearray', bytesOf],
  [
    'builtins.compile',
    ({ given }) => given.positional[0] ?? given.keywords.get('source') ?? UNKNOWN,
  ],
  [
    'builtins.setattr',
    ({
      given: {
        positional: [owner = UNKNOWN, name = UNKNOWN, value = UNKNOWN],
      },
    }) => {
      for (const text of name.texts) setAttribute(owner, text, value);
      return UNKNOWN;
    },
  ],
]);
