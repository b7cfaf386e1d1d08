import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { compareWheels, signalsOf } from '../../../../test/support/signals.ts';
import { CallsMade } from './calls-made.ts';
import { remembered } from './remembered.ts';
import { NotPython } from './scan.ts';
import { linesOfSource } from './statements.ts';
import { constant, derived, either, named, UNKNOWN } from './values.ts';

describe('a body that is split late', () => {
  function shapeOf(source) {
    const shape = (lines) =>
      lines.map(({ offset, indent, block }) => [offset, indent, shape(block)]);
    try {
      return shape(linesOfSource(source));
    } catch (error) {
      if (error instanceof NotPython) return 'not Python';
      throw error;
    }
  }

  it('has the lines of any other block', () => {
    const indent = fc.constantFrom('', ' ', '  ', '    ', '\t', '  \f', '\f ', ' \\\n', '\\\n ');
    const text = fc.constantFrom(
      'def f():',
      'def g(): a',
      'if a:',
      'a',
      '',
      '# (',
      'a(\n)',
      '"""\n"""',
      '(',
    );
    const lines = fc.array(fc.tuple(indent, text), { maxLength: 12 });
    const property = fc.property(lines, (pairs) => {
      const source = pairs.map((pair) => pair.join('')).join('\n');
      expect(shapeOf(source)).toEqual(shapeOf(source.replaceAll('def', 'for')));
    });
    fc.assert(property, { seed: 16, numRuns: 1000 });
  });

  it('is refused at once if it leaves a string open', () => {
    expect(() => linesOfSource('def f():\n  "a\nb\n')).toThrow(NotPython);
  });

  it.each([
    ['a plain call', 'os.system("id")'],
    ['a call after a comment at the margin', 'pass\n# """\n  os.system("id")'],
    ['a call in a format string', 'f"{os.system(\'id\')}"'],
    ['an import of its own', 'from os import system as run\n  run("id")'],
  ])('of a new method is probed: %s', async (_, body) => {
    const same = {
      'demo/base.py': 'class Base:\n def go(self): pass\n',
      'demo/user.py': 'from .tool import Tool\nTool().go()\n',
    };
    const tool = 'import os\nfrom .base import Base\nclass Tool(Base):\n size = 1\n';
    const now = { ...same, 'demo/tool.py': `${tool} def go(self):\n  ${body}\n` };
    const compared = await compareWheels(now, { ...same, 'demo/tool.py': tool });
    expect(signalsOf(compared)).toEqual(['import-code']);
  });
});

describe('what is remembered of an expression', () => {
  it('is read once for each text', () => {
    const read = remembered((code) => ({ code }));
    expect(read(' a')).toEqual({ code: ' a' });
    expect(read(' a')).toBe(read(' a'));
    expect(read('a')).toEqual({ code: 'a' });
  });

  it('leaves out what its names stand for', async () => {
    const from = (module) => ({ 'demo/a.py': `from ${module} import system\nsystem("id")\n` });
    expect(signalsOf(await compareWheels(from('platform'), {}))).toEqual([]);
    expect(signalsOf(await compareWheels(from('os'), {}))).toEqual(['import-code']);
  });
});

it('merges values as sets, of which the first members are kept', () => {
  const word = fc.nat(99).map((number) => `w${number}`);
  const property = fc.property(fc.array(word, { maxLength: 150, size: 'max' }), (words) => {
    const values = words.flatMap((one) => [constant(one), named(one)]);
    const distinct = [...new Set(words)];
    expect(either(values).targets.map(({ name }) => name)).toEqual(distinct.slice(0, 12));
    expect(either(values).texts).toEqual(distinct.slice(0, 6));
    expect(either(values).words).toEqual(distinct.slice(0, 64));
    expect(derived(values).words).toEqual(distinct.slice(0, 64));
  });
  fc.assert(property, { seed: 16 });
});

describe('a function that has shown no effect in eight calls', () => {
  const decoded = { ...UNKNOWN, origin: 'decoded' };

  it.each([
    [
      'the same name, in a cheap statement',
      named('numpy.dtype'),
      named('numpy.dtype'),
      false,
      true,
    ],
    ['the same name, in a costly one', named('numpy.dtype'), named('numpy.dtype'), true, false],
    ['a way to a process, in a costly one', named('numpy.dtype'), named('os.system'), true, true],
    ['its first decoded text, in a costly one', named('numpy.dtype'), decoded, true, true],
    ['os again, in a costly one', named('os'), named('os'), true, true],
  ])('is given %s', (_, earlier, value, isCostly, expected) => {
    const calls = new CallsMade();
    const isTraced = (given, text) => {
      const result = constant('traced');
      const call = { self: undefined, values: [given, constant(text)], isCostly };
      return calls.resultOf(call, () => result) === result;
    };
    for (let count = 0; count < 8; count++) isTraced(earlier, `${count}`);
    expect(isTraced(value, 'last')).toBe(expected);
  });
});

it('finds an effect at the end of a costly statement', async () => {
  const source = `import os, numpy
def busy(kind, name):\n${'  size = 1\n'.repeat(500)}
def apply(function, text): function(text)
def main():
${Array.from({ length: 60 }, (_, at) => `  busy(numpy.dtype, "${at}"); apply(numpy.dtype, "${at}")`).join('\n')}
  apply(os.system, "id")
main()
`;
  expect(signalsOf(await compareWheels({ 'demo/a.py': source }, {}))).toEqual(['import-code']);
});
