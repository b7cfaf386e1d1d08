import { expect, it } from 'vitest';
import { parseDistribution } from './distribution.ts';

it.each([
  ['Lab.X-1.0RC1.tar.gz', 'lab-x', '1.0rc1', 'lab-x 1rc1 sdist'],
  ['x-1!2+cpu.zip', 'x', '1!2+cpu', 'x 1!2+cpu sdist'],
  ['x-1.0-PY3.py2-none-any.whl', 'x', '1.0', 'x 1 -py2.py3-none-any'],
  ['x-1.0-12ab-cp39-abi3-b.a.whl', 'x', '1.0', 'x 1 -12ab-cp39-abi3-a.b'],
  ['x-1.0-cp39-abi3-any-b.a.whl', 'x', '1.0', 'x 1 -cp39-abi3-any b.a'],
  ['x-1.0-2-cp39-abi3-any-null.whl', 'x', '1.0', 'x 1 -2-cp39-abi3-any null'],
  ['x_y-1.0-variants.json', 'x-y', '1.0', 'x-y 1 variants'],
])('reads %s', (filename, project, version, identity) => {
  expect(parseDistribution(filename)).toEqual({ project, version, identity });
});

it('reads at most 255 characters', () => {
  expect(parseDistribution('-1.zip'.padStart(255, 'a'))).toBeDefined();
  expect(parseDistribution('-1.zip'.padStart(256, 'a'))).toBeUndefined();
});

it('gives every spelling of an upload the same identity', () => {
  const identity = (filename) => parseDistribution(filename).identity;
  expect(identity('Lab.X-1.0.0-py3.py2-none-any.whl')).toBe(
    identity('lab_x-1-py2.py3-none-any.whl'),
  );
  expect(identity('lab-x-1.0.zip')).toBe(identity('lab_x-1.0.tar.gz'));
  expect(identity('lab_x-1.0-1-py3-none-any.whl')).not.toBe(identity('lab_x-1.0-py3-none-any.whl'));
});

it.each([
  'x-1.0.egg',
  'x-1.0-py3-none-any-CUDA.whl',
  'x-variants.json',
  'x-one.tar.gz',
  'x-1.0-py3.whl',
  'a/x-1.0.tar.gz',
  'x-1.0.tar.gz\n',
  '_x-1.0.zip',
  'a/x-1-py3-none-any.whl',
  'x-1-py3-none-any.whl.exe',
  'x-1-b-py3-none-any.whl',
])('refuses to publish %j', (name) => {
  expect(parseDistribution(name)).toBeUndefined();
});
