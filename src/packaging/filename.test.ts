import { expect, it } from 'vitest';
import { parseDistribution } from './distribution.ts';
import { isDistribution, projectsOfFilename, versionOfFilename } from './filename.ts';

it.each([
  ['Foo_Bar-1.0-py3-none-any.whl', 'foo-bar', '1.0'],
  ['foo-2.1+cpu-3-cp312-cp312-linux_x86_64.whl', 'foo', '2.1+cpu'],
  ['foo.bar-1.0rc1.tar.gz', 'foo-bar', '1.0rc1'],
  ['foo-bar-0.3.6-2.tar.gz', 'foo-bar', '0.3.6-2'],
  ['foo-2to3-1.0.zip', 'foo-2to3', '1.0'],
  ['foo-2-1.0.tar.gz', 'foo-2', '1.0'],
  ['foo-py3-1.0.tar.bz2', 'foo-py3', '1.0'],
  ['foo-2004d.tar.gz', 'foo', '2004d'],
  ['foo-1.0-py2.7-linux-x86_64.egg', 'foo', '1.0'],
  ['foo-1.5.1.win32-py2.7-nosse.exe', 'foo', '1.5.1'],
  ['foo-1.0.linux-x86_64.tar.gz', 'foo', '1.0'],
  ['foo-1.0-1.noarch.rpm', 'foo', '1.0'],
])('reads %s', (filename, project, version) => {
  expect([projectsOfFilename(filename)[0], versionOfFilename(filename, project)]).toEqual([
    project,
    version,
  ]);
});

it('gives no version where the name has none', () => {
  expect(versionOfFilename('foo.tar.gz', 'foo')).toBeUndefined();
});

it.each(['index.html', 'a-1.0.whl.metadata', '../a-1.0.zip', 'a\n-1.0.zip'])(
  'takes %j for no distribution',
  (name) => {
    expect(isDistribution(name)).toBe(false);
  },
);

it('gives every spelling of an upload the same identity', () => {
  const identity = (filename) => parseDistribution(filename).identity;
  expect(identity('Lab.X-1.0.0-py3.py2-none-any.whl')).toBe(
    identity('lab_x-1-py2.py3-none-any.whl'),
  );
  expect(identity('lab-x-1.0.zip')).toBe(identity('lab_x-1.0.tar.gz'));
  expect(identity('lab_x-1.0-1-py3-none-any.whl')).not.toBe(identity('lab_x-1.0-py3-none-any.whl'));
});

it.each(['x-1.0.egg', 'x-one.tar.gz', 'x-1.0-py3.whl', 'a/x-1.0.tar.gz', 'x-1.0.tar.gz\n'])(
  'refuses to publish %j',
  (name) => {
    expect(parseDistribution(name)).toBeUndefined();
  },
);
