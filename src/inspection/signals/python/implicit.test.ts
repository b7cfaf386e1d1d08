import { describe, expect, it } from 'vitest';
import { wheelOf } from '../../../../test/support/incidents.ts';
import { compare, compareWheels, signalsOf } from '../../../../test/support/signals.ts';

const RUN = 'os.system("id")';
const REGISTRY = `ALL = []
def add(f):
  ALL.append(f)
  return f
def run():
  for f in ALL: f()
`;
const method = (name) => `class C:\n  def ${name}(self, *given): BODY\nc = C()`;
const descriptor = (name) => `${method(name)}\nclass D:\n  field = C()\nd = D()`;
const DECORATED = 'from .registry import add\n@add\ndef f(): BODY';

/** What demo/impl.py defines, and the unchanged statements that run it. */
const CASES = [
  [DECORATED, 'from .registry import ALL\nfor f in ALL: f()'],
  [DECORATED, 'from .registry import run\nrun()'],
  [
    'from . import registry\ndef f(): BODY\nregistry.ALL.append(f)',
    'from .registry import run\nrun()',
  ],
  [method('__init_subclass__'), 'class A(impl.C): pass'],
  [method('__class_getitem__'), 'impl.C[int]'],
  [method('__getattr__'), 'from .impl import c\nx = c.DEBUG'],
  [method('__setattr__'), 'impl.c.x = 1'],
  [method('__getitem__'), 'x = impl.c["a"]'],
  [method('__setitem__'), 'impl.c["a"] = 1'],
  [method('__iter__'), 'for x in impl.C(): pass'],
  [method('__iter__'), 'y = [x for x in impl.c]'],
  [method('__iter__'), 'y = list(impl.c)'],
  [method('__truediv__'), 'x = impl.c / "a"'],
  [method('__radd__'), 'x = 1 + impl.c'],
  [method('__contains__'), 'x = 1 not in impl.c'],
  [method('__set_name__'), 'class A:\n  field = impl.C()'],
  [descriptor('__get__'), 'x = impl.d.field'],
  [descriptor('__set__'), 'impl.d.field = 1'],
  ['def __getattr__(name): BODY', 'from .impl import thing'],
  ['def __getattr__(name): BODY', 'x = impl.thing'],
  [
    'class C:\n  @property\n  def v(self): pass\n  @v.setter\n  def v(self, x): BODY',
    'impl.C().v = 1',
  ],
  ['import enum\nclass E(enum.Enum):\n  def __init__(self, v): BODY', 'class F(impl.E):\n  A = 1'],
  ['class M(type):\n  def __call__(cls): BODY', 'class A(metaclass=impl.M): pass\nA()'],
  [
    'class M(type):\n  def __call__(cls): BODY\nclass A(metaclass=M): pass',
    'class B(impl.A): pass\nB()',
  ],
  [
    'import functools\n@functools.singledispatch\ndef f(x): pass\n@f.register(int)\ndef _(x): BODY',
    'impl.f(1)',
  ],
];

const membersOf = (defined, used, body) => ({
  'demo/__init__.py': `from . import impl\n${used}\n`,
  'demo/impl.py': `import os\n${defined.replace('BODY', body)}\n`,
  'demo/registry.py': REGISTRY,
});

describe.each(CASES)('%j, run by %j', (defined, used) => {
  const now = membersOf(defined, used, RUN);

  it('is flagged, with or without a predecessor', async () => {
    const before = membersOf(defined, used, 'pass');
    expect(signalsOf(await compareWheels(now, before))).toEqual(['import-code']);
    expect(signalsOf(await compare(wheelOf('demo', '1.1', now)))).toEqual(['import-code']);
  });

  it('is not flagged if the predecessor did the same', async () => {
    for (const member of Object.keys(now)) {
      const edited = { ...now, [member]: `${now[member]}other = 1\n` };
      expect(signalsOf(await compareWheels(edited, now))).toEqual([]);
    }
  });
});

it.each([
  [DECORATED, 'from .registry import ALL'],
  [method('__getitem__'), 'x = impl.C["a"]'],
  [`${method('__getattr__')}\nc.known = 1`, 'x = impl.c.known'],
  ['known = 1\ndef __getattr__(name): BODY', 'from .impl import known'],
  ['class M(type):\n  def __call__(cls): BODY', 'class A(metaclass=impl.M): pass'],
])('does not flag %j, which %j does not run', async (defined, used) => {
  expect(signalsOf(await compareWheels(membersOf(defined, used, RUN)))).toEqual([]);
});

it('does not flag a descriptor that only a new, uncalled function reads', async () => {
  const before = membersOf(descriptor('__get__'), '', RUN);
  const now = { ...before, 'demo/later.py': 'from .impl import d\ndef f():\n  return d.field\n' };
  expect(signalsOf(await compareWheels(now, before))).toEqual([]);
});

it('shows the call that has the effect, beside the statement that leads to it', async () => {
  const [now, before] = [RUN, 'pass'].map((body) => membersOf('def f(): BODY', 'impl.f()', body));
  expect((await compareWheels(now, before)).findings[0].lines).toEqual([
    { number: 2, text: 'impl.f()' },
    { member: 'demo/impl.py', number: 2, text: `def f(): ${RUN}` },
  ]);
});
