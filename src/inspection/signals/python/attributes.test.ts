import { expect, it } from 'vitest';
import { compareWheels, signalsOf } from '../../../../test/support/signals.ts';

const each = (line) => Array.from({ length: 11 }, (_, at) => line(at)).join('\n');
const pairs = (line) => each((one) => each((other) => line(one, other)));

// To follow every way through any of these would take 11 to the power of 8 steps.
it.each([
  ['names that stand for each other', pairs((a, b) => `n${a} = m.n${b}`), 'm.n0()'],
  ['names that grow', pairs((a, b) => `n${a} = m.n${b}.x${a}`), 'm.n0()'],
  [
    'classes that inherit from each other',
    each((a) => `class C${a}(${each((b) => `m.C${b},`)}): pass`),
    'C0().missing()',
  ],
])('gets past a circle of %s', async (_, circle, use) => {
  const source = `import os\nimport demo.m as m\n${circle}\n${use}\nos.system("id")\n`;
  expect(signalsOf(await compareWheels({ 'demo/m.py': source }))).toEqual(['import-code']);
});
