import fc from 'fast-check';
import { expect, it } from 'vitest';
import { userAgentOf } from '../../test/support/prefetch.ts';
import { installerOf } from './installer.ts';

const MAC = {
  system: { name: 'Darwin' },
  distro: { name: 'macOS', version: '14.2' },
  cpu: 'arm64',
};
const WINDOWS = { system: { name: 'Windows' }, distro: undefined, cpu: 'AMD64' };
const ALPINE = { distro: { name: 'Alpine Linux', version: '3.20.1' } };

it.each([
  [{}, 'manylinux_2_36_x86_64', 'manylinux_2_37_x86_64'],
  [{ cpu: 'aarch64' }, 'manylinux2014_aarch64', 'manylinux2014_x86_64'],
  [ALPINE, 'musllinux_1_1_x86_64', 'manylinux_2_17_x86_64'],
  [MAC, 'macosx_10_9_universal2', 'macosx_15_0_arm64'],
  [WINDOWS, 'win_amd64', 'win32'],
])('reads the platform in %j', (fields, fitting, other) => {
  const { rank } = installerOf(userAgentOf('pip', '25.0', fields));
  expect(rank(`a-1-cp311-cp311-${fitting}.whl`)).toBeDefined();
  expect(rank(`a-1-cp311-cp311-${other}.whl`)).toBeUndefined();
});

it.each([
  userAgentOf('pip', '25.0', { implementation: { name: 'PyPy', version: '7.3.17' } }),
  userAgentOf('pip', '25.0', { distro: undefined }),
  userAgentOf('uv', '0.13.15', { subcommand: ['lock'] }),
  'pdm/2.29 CPython/3.11.7 Linux/6.1',
  undefined,
])('ranks no wheels for %s', (agent) => {
  expect(installerOf(agent).rank).toBeUndefined();
});

it.each([
  ['22.2.2', ['json', 'html']],
  ['22.3', ['json']],
  ['23.1.2', ['json']],
  ['23.2', []],
  ['26.3.1', []],
])('knows where pip %s overlooks metadata', (version, formats) => {
  expect(installerOf(userAgentOf('pip', version)).ignoresMetadataIn).toEqual(formats);
});

it.each(['wheelgate/1.0', 'Mozilla/5.0 (X11)', 'devpi-server/6.0'])('ignores %s', (agent) => {
  expect(installerOf(agent)).toBeUndefined();
});

it('takes any payload', () => {
  const value = fc.oneof(fc.jsonValue(), fc.constantFrom('99.99', '3.99999999', 'constructor'));
  const named = fc.record({ name: value, version: value });
  const fields = fc.record(
    { python: value, cpu: value, system: named, distro: named, subcommand: value },
    { requiredKeys: [] },
  );
  fc.assert(
    fc.property(fields, (rest) => {
      const installer = installerOf(userAgentOf('uv', '1.0', rest));
      expect(installer.rank?.('a-1-py3-none-any.whl') ?? 0).toBeGreaterThanOrEqual(0);
    }),
  );
});
