import { expect, it } from 'vitest';
import {
  filenameMatchesProject,
  isDistribution,
  isSafeFilename,
  namesOtherProject,
  projectsOfFilename,
  variantLabel,
  versionOfFilename,
  wheelTags,
} from './filename.ts';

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
  ['foo-1.0-rc1-2.src.rpm', 'foo', '1.0-rc1'],
  ['foo_bar-0.1-py3-none-any.whl', 'foo-bar', '0.1'],
  ['foo-9.0.whl', 'foo', '9.0'],
  ['Foo-1.0.WHL', 'foo', '1.0'],
  ['Foo-1.0-py3-none-any.WHL', 'foo', '1.0'],
  ['foo-1.0_1-py3-none-any.whl', 'foo', '1.0-1'],
  ['foo-v1.0.zip', 'foo', 'v1.0'],
  ['foo-win32-v1.0.win-amd64.exe', 'foo-win32', 'v1.0'],
  ['foo-1.0.macosx-10.9.tar.gz', 'foo', '1.0'],
  ['foo-1.0.rpm.zip', 'foo', '1.0.rpm'],
  ['foo-1.whl-2.zip', 'foo-1-whl', '2'],
  ['clang-14-linux-tools-2.0.tar.gz', 'clang-14-linux-tools', '2.0'],
  ['Clang.14-Linux_Tools-2.0.zip', 'clang-14-linux-tools', '2.0'],
  ['llvm-3.9-linux-tools-2.0rc1.tar.gz', 'llvm-3-9-linux-tools', '2.0rc1'],
  ['foo-2-py3-1.0.tar.gz', 'foo-2-py3', '1.0'],
  ['foo-2fa-win32-1.0.zip', 'foo-2fa-win32', '1.0'],
  ['foo-v2-macosx-sdk-1.0.zip', 'foo-v2-macosx-sdk', '1.0'],
  ['foo-2-1.0.linux-x86_64.tar.gz', 'foo-2', '1.0'],
  ['a-1-2-3-4-5-1.0.tar.gz', 'a-1-2-3-4-5', '1.0'],
  ['foo-1.0-py2.7-macosx-10.9.egg', 'foo', '1.0'],
  ['foo-1.0+cpu.linux_x86_64.tar.gz', 'foo', '1.0+cpu.linux_x86_64'],
  ['foo_bar-1.0+cu128-variants.json', 'foo-bar', '1.0+cu128'],
  ['foo-1.0-cp313-cp313-linux_x86_64-x86_64_v3.whl', 'foo', '1.0'],
])('reads %s', (filename, project, version) => {
  expect(projectsOfFilename(filename)[0]).toBe(project);
  expect(versionOfFilename(filename, project)).toBe(version);
  expect(filenameMatchesProject(filename, project)).toBe(true);
});

it.each([
  ['a-2-1.0.tar.gz', ['a-2', 'a']],
  ['a-1.0-2x.tar.gz', ['a', 'a-1-0']],
  ['a-1.0-2-py3-none-any.whl', ['a']],
  ['a-1x-2x-3x-4x-5x.zip', ['a', 'a-1x', 'a-1x-2x', 'a-1x-2x-3x']],
  ['_a-1.0.zip', []],
  ['a.zip', []],
])('guesses the projects of %s', (filename, projects) => {
  expect(projectsOfFilename(filename)).toEqual(projects);
});

it.each([
  'bar-1.0-py3-none-any.whl',
  'foo21-1.0-py3-none-any.whl',
  'fooo1.0-py3-none-any.whl',
  'foo-bar-1.0-py3-none-any.whl',
  'foo-.a-1.0-py3-none-any.whl',
  'foo-2-1.0.tar.gz',
])('does not match %s to foo', (filename) => {
  expect(filenameMatchesProject(filename, 'foo')).toBe(false);
});

it.each([
  ['foo-2-1.0.tar.gz', 'foo', '2-1.0'],
  ['foo__bar-x-1.zip', 'foo-bar', 'x-1'],
  ['a---b-x.zip', 'a-b', 'x'],
  ['other-name-1.0.zip', 'foo', '1.0'],
  ['other-v1.zip', 'foo', 'v1'],
  ['foobar-1.0.zip', 'foo', '1.0'],
  ['foo-1.whl-2.zip', 'foo', '1.whl-2'],
  ['foo-1.rpm-2.zip', 'foo', '1.rpm-2'],
  ['foo.whl', 'foo', undefined],
  ['foo-2-macosx-1.0.zip', 'foo-2-macosx', '1.0'],
  ['foo-2-linux-1.0.win32.exe', 'foo-2-linux', '1.0'],
  ['other-2-linux-tools-1.0.zip', 'foo', '1.0'],
])('reads the version in %s, listed under %s, as %s', (filename, project, version) => {
  expect(versionOfFilename(filename, project)).toBe(version);
});

it('gives no version where the name has none', () => {
  expect(versionOfFilename('foo.tar.gz', 'foo')).toBeUndefined();
});

it.each(['index.html', 'a-1.0.whl.metadata', '../a-1.0.zip', 'a\n-1.0.zip'])(
  'takes %j for something other than a distribution',
  (name) => {
    expect(isDistribution(name)).toBe(false);
  },
);

it.each('whl egg ZIP exe msi rpm dmg deb tgz tbz tbz2 txz tlz tar tar.xz tar.zst'.split(' '))(
  'takes .%s for a distribution',
  (extension) => {
    expect(isDistribution(`a-1.${extension}`)).toBe(true);
  },
);

it.each(['a', '.a', '...', 'a..', 'é #?.zip', 'a'.repeat(400)])('takes %j for safe', (text) => {
  expect(isSafeFilename(text)).toBe(true);
});

it.each(['', '.', '..', 'a/b', 'a\\b', 'a\0', '\ud800', 'a'.repeat(401)])(
  'takes %j for unsafe',
  (text) => {
    expect(isSafeFilename(text)).toBe(false);
  },
);

it.each([
  ['a1-x-1.0-py3-none-any.whl', 'a1'],
  ['a-1-2-py3-none-any.whl', 'a-1'],
  ['___-1.0-py3-none-any.whl', 'foo'],
])('does not take %s for a wheel of %s', (filename, project) => {
  expect(filenameMatchesProject(filename, project)).toBe(false);
});

it.each(['a-1', 'a-1-2'])('reads the tags of a wheel after %s', (start) => {
  expect(wheelTags(`${start}-py2.py3-none-win32.whl`)).toEqual(['py2.py3', 'none', 'win32']);
});

it.each([
  ['a-1-cp313-abi3-win32-x86_64_v3.whl', 'x86_64_v3'],
  ['a-1-2-cp313-abi3-win32-null.whl', 'null'],
  ['a-1-cp313-abi3-win32-12.8.whl', '12.8'],
  ['a-1-2-cp313-abi3-win32.whl', undefined],
  ['a-b-c-1-cp313-abi3-win32.whl', undefined],
])('tells the tags of %s from its variant label', (filename, label) => {
  expect(wheelTags(filename)).toEqual(['cp313', 'abi3', 'win32']);
  expect(variantLabel(filename)).toBe(label);
});

it.each([
  ['other-9.0-py3-none-any.whl', true],
  ['other-9.0.tar.gz', true],
  ['other-9.0-variants.json', true],
  ['foobar-9.0.zip', true],
  ['foo-bar-9.0.zip', true],
  ['foo-bar-9.0-py3-none-any.whl', true],
  ['foo-2-9.0.tar.gz', true],
  ['foo-14-linux-tools-9.0.tar.gz', true],
  ['FOO-1.0-py3-none-any.whl', false],
  ['foo-2004d.tar.gz', false],
  ['foo-1.0-r123-2.tar.gz', false],
  ['foo-1.0.macosx-10.9.tar.gz', false],
  ['foo-dev.tar.gz', false],
  ['master.zip', false],
])('finds whether %s names a project other than foo: %s', (filename, expected) => {
  expect(namesOtherProject(filename, 'foo')).toBe(expected);
});
