import { expect, it } from 'vitest';
import { parseRequirement } from '../packaging/requirement.ts';
import { machineOf } from './machine.ts';
import { OUT_OF_TIME } from './package-index.ts';
import { outcomeOf } from './report.ts';
import { DependencyWalk, MAX_DEPTH, MAX_REQUIREMENTS } from './walk.ts';

/** Every name exists, in one served release. */
function walk(requiresDist, { deadline = Infinity, pending = undefined } = {}) {
  const lookUp = async (name) => {
    const filename = `${name}-1-py3-none-any.whl`;
    return { explanation: { files: [{ filename, version: '1', verdict: 'served', pending }] } };
  };
  const index = { lookUp, requiresDist: async (name) => requiresDist(name) };
  return new DependencyWalk(index, machineOf({}), deadline).of(parseRequirement('a'));
}

it('ends an endless chain, and does not call it served', async () => {
  const report = await walk((name) => [`${name}a`]);
  expect(report.problems).toMatchObject([
    { outcome: 'unchecked', path: { length: MAX_DEPTH + 1 } },
  ]);
});

it('ends an endless tree, and does not call it served', async () => {
  const report = await walk((name) => [...'abcd'].map((letter) => name + letter));
  expect(report).toMatchObject({ checked: MAX_REQUIREMENTS, isTruncated: true });
  expect(outcomeOf(report)).toBe('unchecked');
});

it('reports what is left at the deadline', async () => {
  const report = await walk(() => [], { deadline: 0 });
  expect(report.problems).toMatchObject([{ outcome: 'unchecked', reason: OUT_OF_TIME }]);
});

it.each([
  ['served', [], undefined],
  ['served', [], ['license']],
  ['unchecked', [], ['inspection']],
  ['unchecked', undefined, undefined],
])('is %s with the requirements %j, and %j pending', async (outcome, lines, pending) => {
  expect(outcomeOf(await walk(() => lines, { pending }))).toBe(outcome);
});

it.each([
  ['missing', ['c<2', 'c>=2'], {}],
  ['missing', ['c<2; python_version < "3.10"', 'c>=2'], {}],
  ['served', ['c<2; python_version < "3.10"', 'c>=2; python_version >= "3.10"'], {}],
  ['served', ['b', 'b<2'], { 'b-1': ['c<2'], 'b-2': ['c>=2'] }],
])('is %s when %j are needed together', async (outcome, lines, others) => {
  const requires = { 'a-2': lines, ...others };
  const filesOf = (name) =>
    ['1', '2'].map((version) => ({
      filename: `${name}-${version}-py3-none-any.whl`,
      version,
      verdict: 'served',
    }));
  const index = {
    lookUp: async (name) => ({ explanation: { files: filesOf(name) } }),
    requiresDist: async (_name, filename) => requires[filename.slice(0, 3)] ?? [],
  };
  const report = await new DependencyWalk(index, machineOf({})).of(parseRequirement('a'));
  expect(outcomeOf(report)).toBe(outcome);
});
