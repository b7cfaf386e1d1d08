import fc from 'fast-check';
import { expect, it } from 'vitest';
import { wheelOf, windowsLibrary } from '../../../test/support/incidents.ts';
import { noise, zip } from '../../../test/support/packages.ts';
import { compare } from '../../../test/support/signals.ts';
import { KIB } from '../../lib/units.ts';
import { dependenceOf, hasNativeCode } from './dependence.ts';

const RUNS = 'import subprocess\nsubprocess.run(["true"])\n';
const DEFINES = 'import os\ndef go(name):\n    os.system(name)\n';
const LIBRARY = Buffer.concat([windowsLibrary(), noise(200 * KIB)]);

const whole = ({ filename, bytes }) => ({ filename, from: bytes });
const startOf = (members, length, level = 0) => ({
  filename: 'demo-1.0-py3-none-any.whl',
  from: zip(members, level).subarray(0, length),
  isStart: true,
});

it.each([
  [
    'data, and a function that nothing calls',
    { 'demo/a.py': DEFINES, 'a.bin': noise(KIB) },
    'none',
  ],
  ['a library', { 'demo/a.dll': LIBRARY }, 'native-code'],
  ['a library under a name for text', { 'demo/a.json': LIBRARY }, 'full'],
  ['a process on import', { 'demo/a.py': RUNS }, 'full'],
  [
    'the same in a test that is imported',
    { 'demo/a.py': 'import demo.tests.t', 'demo/tests/t.py': RUNS },
    'full',
  ],
  ['a .pth file that runs nothing', { 'x.pth': 'demo\n' }, 'full'],
  ['a large script', { 'demo/a.sh': 'true\n'.repeat(30 * KIB) }, 'full'],
  ['a blob', { 'demo/a.py': `x = "${noise(6 * KIB).toString('base64')}"` }, 'full'],
  ['bytecode with no source', { 'demo/a.pyc': noise(100) }, 'full'],
  ['a module that cannot be read', { 'demo/a.py': '# coding: utf-7\n' }, 'full'],
  ['a path that leaves it', { '../a.txt': '' }, 'full'],
  ['more source than is worth tracing', { 'demo/a.py': '# x\n'.repeat(1025 * KIB) }, 'full'],
])('a wheel with %s', async (_, members, expected) => {
  expect(await dependenceOf(whole(wheelOf('demo', '1.1', members)))).toBe(expected);
});

it('a damaged wheel needs its predecessor', async () => {
  expect(await dependenceOf({ filename: 'demo-1-py3-none-any.whl', from: noise(KIB) })).toBe(
    'full',
  );
});

it('so does one in which only a comparison, which traces less, reaches an effect', async () => {
  const idle = Array.from({ length: 8 }, (_, at) => `go("x = ${at}")\n`).join('');
  const members = {
    'demo/a.py': `def go(text):\n    exec(text)\n`,
    'demo/b.py': `from demo.a import go\n${idle}`,
  };
  const caller = 'from demo.a import go\ngo("import os; os.system(\'id\')")\n';
  const file = wheelOf('demo', '1.1', { ...members, 'demo/c.py': caller });
  expect((await compare(file)).findings).toEqual([]);
  expect((await compare(file, wheelOf('demo', '1.0', members))).findings).not.toEqual([]);
  expect(await dependenceOf(whole(file))).toBe('full');
});

it('no wheel passes alone in which a comparison finds anything', async () => {
  const members = fc.dictionary(
    fc.constantFrom(
      'x.pth',
      ...['__init__.py', 'a.py', 'b.py', 'l.so', 'x.txt', 'c.pyc', 'tests/t.py'].map(
        (name) => `demo/${name}`,
      ),
    ),
    fc.constantFrom(
      'x = 1\n',
      RUNS,
      DEFINES,
      'from demo.a import go\ngo("id")\n',
      'import demo.tests.t\n',
      windowsLibrary(),
    ),
    { maxKeys: 3 },
  );
  const seen = new Set();
  const property = fc.asyncProperty(members, members, async (earlier, edits) => {
    const before = wheelOf('demo', '1.0', earlier);
    const file = wheelOf('demo', '1.1', { ...earlier, ...edits });
    const dependence = await dependenceOf(whole(file));
    const isExcused =
      dependence === 'native-code' && (await hasNativeCode({ ...whole(before), isStart: true }));
    seen.add(`${dependence} ${isExcused}`);
    if (dependence === 'none' || isExcused)
      expect((await compare(file, before)).findings).toEqual([]);
  });
  await fc.assert(property, { seed: 16, numRuns: 300 });
  expect(seen.size).toBe(4);
});

it.each([0, 6])('first bytes show a library whose head is in them, at level %i', async (level) => {
  const members = { 'demo/a.bin': noise(50 * KIB), 'demo/a.dll': LIBRARY };
  expect(await hasNativeCode(startOf(members, 100 * KIB, level))).toBe(true);
  expect(await hasNativeCode(startOf(members, 40 * KIB, level))).toBe(false);
});

it('first bytes may end anywhere', async () => {
  const members = { 'demo/a.py': 'x = 1\n', 'demo/b.py': RUNS, 'demo/a.bin': noise(KIB) };
  const results = [];
  for (let length = 0; length < 250; length++) {
    const dependence = await dependenceOf(startOf(members, length));
    if (dependence !== results.at(-1)) results.push(dependence);
  }
  expect(results).toEqual(['none', 'full']);
});
