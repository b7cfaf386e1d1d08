import { describe, expect, it } from 'vitest';
import { filesFor, parseTargets } from './targets.ts';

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
