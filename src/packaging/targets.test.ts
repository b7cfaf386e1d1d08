import { describe, expect, it } from 'vitest';
import { takeTarget } from './target-path.ts';
import { filesFor, installableBy, parseTarget, parseTargets } from './targets.ts';

describe('targets', () => {
  const tags = [
    'cp311-cp311-manylinux_2_17_x86_64.manylinux2014_x86_64',
    'cp312-cp312-musllinux_1_2_aarch64',
    'cp39-abi3-macosx_10_9_universal2',
    'cp312-cp312-win_amd64',
    'pp310-pypy310_pp73-win32',
  ];
  const files = [
    ...tags.map((tag) => ({ filename: `a-1-${tag}.whl` })),
    { filename: 'a-1.tar.gz' },
  ];

  it.each([
    [[], [], [0, 1, 2, 3, 4, 5]],
    [['3.12'], [], [1, 2, 3]],
    [['3.11'], ['linux-x86_64'], [0]],
    [['3.11,3.12'], ['linux'], [0, 1]],
    [['3.12'], ['macosx_14_0_arm64', 'windows'], [2, 3]],
    [['3.12'], ['manylinux2014_aarch64'], [5]],
  ])('selects for %j on %j the files %j', (pythons, platforms, selected) => {
    expect(filesFor(files, parseTargets(pythons, platforms))).toEqual(
      selected.map((at) => files[at]),
    );
  });

  it('refuses what it cannot read', () => {
    expect(() => parseTargets(['312'], [])).toThrow('--python');
    expect(() => parseTargets([], ['linux-z80'])).toThrow('--platform');
  });
});

describe('wheel variants', () => {
  const files = [
    'a-1-py3-none-win_amd64-cu12.whl',
    'a-1-py3-none-linux_x86_64-win32.whl',
    'a-1-variants.json',
  ].map((filename) => ({ filename }));

  it("selects by the platform and not by the label, and keeps the release's list", () => {
    expect(filesFor(files, parseTargets(['3.12'], ['windows']))).toEqual([files[0], files[2]]);
  });
});

describe('a target', () => {
  it.each([
    ['3.12-linux-x86_64', '3.12-linux-x86_64'],
    ['3.12.4-Linux-AMD64', '3.12-linux-x86_64'],
    ['3.13t-x86_64-unknown-linux-gnu', '3.13-linux-x86_64'],
    ['3.12-manylinux_2_28_aarch64', '3.12-manylinux-arm64'],
    ['3.12-aarch64-unknown-linux-musl', '3.12-musllinux-arm64'],
    ['3.9-macosx_14_0_arm64', '3.9-macos-arm64'],
    ['3.9-aarch64-apple-darwin', '3.9-macos-arm64'],
    ['2.7-win32', '2.7-windows-x86'],
    ['3.11-windows', '3.11-windows'],
  ])('reads %s as %s, and that as itself', (text, name) => {
    expect(parseTarget(text)?.name).toBe(name);
    expect(parseTarget(name)).toEqual(parseTarget(text));
  });

  it.each([
    ...['', '3.12', '3.12-', 'linux', '312-linux', '3-linux', '4.0-linux', '3.100-linux'],
    ...['3.12-plan9', '3.12-linux-z80', '3.11-3.12-linux-x86_64', '3.12-linux,macos'],
    ...['3.12-linux-x86_64-aarch64', '3.12-linux-macos-arm64', '3.12-linux-x86_64 '],
  ])('refuses %j', (text) => {
    expect(parseTarget(text)).toBeUndefined();
  });

  it.each([
    ['3.12-linux-x86_64', 'a-1-2build-cp312-cp312-manylinux1_x86_64.whl', true],
    ['3.12-linux-x86_64', 'a-1-CP312-CP312-Linux_X86_64.whl', true],
    ['3.12-linux-x86_64', 'a-1-CP311-CP311-Linux_X86_64.whl', false],
    ['3.12-linux-x86_64', 'a-1-cp3-none-any.whl', true],
    ['3.12-linux-x86_64', 'a-1-py313-none-any.whl', false],
    ['3.12-linux-x86_64', 'a-1-py3-none-android_24_x86_64.whl', false],
    ['3.12-linux-x86_64', 'a-1-py3-none-linux_x86_64-win32.whl', true],
    ['3.12-linux-x86_64', 'a-1-py3-none-win_amd64-cu12.whl', false],
    ['3.12-linux-x86_64', 'a-1-variants.json', true],
    ['3.12-linux-x86_64', 'a-1.zip', true],
    ['3.12-linux-x86_64', 'a-1-py3.12.egg', false],
    ['3.12-windows', 'a-1.win32.exe', false],
    ['3.12-windows', 'a-1-cp312-cp312-mingw_x86_64_ucrt.whl', true],
    ['3.12-manylinux-x86_64', 'a-1-py3-none-musllinux_1_2_x86_64.whl', false],
    ['3.15-macos-arm64', 'a-1-cp314-abi3.abi3t-macosx_11_0_universal2.whl', true],
    ['3.12-macos-arm64', 'a-1-py3-none-macosx_10_9_intel.whl', false],
    ['3.6-linux', 'a-1-pp373-pypy36_pp73-manylinux1_x86_64.whl', true],
    ['3.12-linux', 'a-1-pp373-pypy36_pp73-manylinux1_x86_64.whl', false],
    // In doubt, a file stays.
    ['3.12-linux', 'a-1.whl', true],
    ['3.12-linux', 'a-cp27-none-win32.whl', true],
    ['3.12-linux', 'a-1-x-py3-none-any.whl', true],
    ['3.10-linux', 'a-1-cp3_10-cp3_10-linux_x86_64.whl', true],
  ])('%s could install %s: %s', (target, filename, could) => {
    expect(installableBy(parseTarget(target))({ filename })).toBe(could);
  });

  it.each([
    ['/for/3.12-linux/simple/', '/simple/'],
    ['/for/team/views/for/for/3.12-linux/simple/', '/for/team/views/for/simple/'],
    ['/sub/for/3.12-linux', '/sub'],
    ['/for/3.12/simple/', '/for/3.12/simple/'],
  ])('is taken from %s to leave %s', (path, rest) => {
    expect(takeTarget(path).path).toBe(rest);
  });
});
