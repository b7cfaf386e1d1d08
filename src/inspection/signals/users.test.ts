import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { wheelOf } from '../../../test/support/incidents.ts';
import { compareWheels, signalsOf } from '../../../test/support/signals.ts';
import { localBytes } from '../../packaging/archives/local-bytes.ts';
import { imported } from './callers.ts';
import { Contents } from './contents.ts';
import { LIMITS } from './limits.ts';
import { tracerFor } from './tracing.ts';
import { Users } from './users.ts';

const RUN = 'os.system("id")';

function open(members) {
  const { filename, version, bytes } = wheelOf('demo', '1.1', members);
  return Contents.open(
    { filename, version, bytes: localBytes(bytes) },
    { ...LIMITS, checkTime() {} },
  );
}

/** Ways for a module to get at the function `name` of `from`: its first lines, and an expression. */
const REACHES = [
  (from, name) => [`from .${from} import ${name}`, name],
  (from, name) => [`from demo.${from} import (  # (a)\n  other,\n  ${name} as alias,\n)`, 'alias'],
  (from, name) => [`from .${from} import *`, name],
  (from, name) => [`import demo.${from}`, `demo.${from}.${name}`],
  (from, name) => [`from . import ${from} as sys`, `sys.${name}`],
  (from, name) => [`import sys\nfrom . import ${from} as sys`, `sys.${name}`],
  (from, name) => [`from . import ${from}`, `getattr(${from}, "${name}")`],
  (from, name) => ['import importlib', `importlib.import_module("demo.${from}").${name}`],
  (from, name) => [`def late():\n  from .${from} import ${name} as it\n  return it`, 'late()'],
];

/** Ways to offer it again, as the function `name`. */
const OFFERS = [
  (it, name) => `${name} = ${it}`,
  (it, name) => `def ${name}(): ${it}()`,
  (it, name) => `def ${name}(f=${it}):\n  f()`,
  (it, name) => `class ${name}:\n  def __init__(self): ${it}()`,
  (it, name) => `class A:\n  def get(self): ${it}()\nclass B(A): pass\n${name} = B().get`,
  (it, name) => `class A:\n  def get(self): ${it}()\n  run = get\ndef ${name}(): A().run()`,
  (it, name) => `class A:\n  def get(self): ${it}()\ndef use(x): x.get()\ndef ${name}(): use(A())`,
  (it, name) => `ALL = []\nALL.append(${it})\ndef ${name}():\n  for f in ALL: f()`,
  (it, name) =>
    `ALL = {}\ndef add(f): ALL["k"] = f\n@add\ndef one(): ${it}()\ndef ${name}(): ALL["k"]()`,
  (it, name) => `class A: pass\nA.slot = ${it}\ndef ${name}(): A.slot()`,
];

/** Ways to run it on import, and one not to. */
const RUNS = [
  (it) => `${it}()`,
  (it) => `class C:\n  x = ${it}()`,
  (it) => `def f(x=${it}()): pass`,
  (it) => `def now(f): f()\n@now\ndef f(): ${it}()`,
  (it) => `def never(): ${it}()`,
];

it('finds whatever tracing every module finds', async () => {
  const link = fc.tuple(fc.constantFrom(...REACHES), fc.constantFrom(...OFFERS));
  const last = fc.tuple(fc.constantFrom(...REACHES), fc.constantFrom(...RUNS));
  let flagged = 0;
  const property = fc.asyncProperty(fc.array(link, { maxLength: 3 }), last, async (links, end) => {
    const modules = [...links, end].map(([reach, use], at) => {
      const [head, it] = reach(`m${at}`, `go${at}`);
      return [`demo/m${at + 1}.py`, `${head}\n${use(it, `go${at + 1}`)}\n`];
    });
    const [now, before] = [RUN, 'pass'].map((body) => ({
      ...Object.fromEntries(modules),
      'demo/m0.py': `import os\ndef go0():\n  ${body}\n`,
    }));
    const contents = await open(now);
    const tracer = tracerFor(contents);
    for (const { member } of imported(contents, contents.files)) tracer.trace(member.name);
    const expected = tracer.effects.length > 0 ? ['import-code'] : [];
    flagged += expected.length;
    expect(signalsOf(await compareWheels(now, before))).toEqual(expected);
  });
  await fc.assert(property, { seed: 16, numRuns: 400 });
  expect(flagged).toBeGreaterThan(200);
});

describe('the search for a name', () => {
  async function callersOfGo(members) {
    const contents = await open({ 'demo/util.py': 'def go(): pass\n', ...members });
    const users = new Users(contents, imported(contents, contents.files));
    return users
      .follow({ word: 'go', home: contents.module('demo.util') })
      ?.map(({ path }) => path);
  }

  it("leaves out another module's own function of that name, and a library's", async () => {
    const callers = await callersOfGo({
      'demo/own.py': 'def go(): pass\ngo()\n',
      'demo/library.py': 'import turtle\nturtle.go()\n',
      'demo/user.py': 'from .util import go\ngo()\n',
    });
    expect(callers).toEqual(['demo/user.py']);
  });

  it('gives way to tracing every module if the name is widely used', async () => {
    const functions = Array.from({ length: 100 }, (_, at) => `def f${at}(): go()\n`).join('');
    const same = {
      'demo/many.py': `from .util import go\n${functions}`,
      'demo/user.py': 'from .many import f99\nf99()\n',
    };
    expect(await callersOfGo(same)).toBeUndefined();
    const [now, before] = [RUN, 'pass'].map((body) => ({
      ...same,
      'demo/util.py': `import os\ndef go(): ${body}\n`,
    }));
    expect(signalsOf(await compareWheels(now, before))).toEqual(['import-code']);
  });
});
