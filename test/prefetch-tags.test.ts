// The order in which prefetch prefers wheels, against the copy of pypa/packaging that pip vendors.
import { execFileSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { installerOf } from '../src/prefetch/installer.ts';
import { wheelRankFor } from '../src/prefetch/tag-order.ts';
import { defaultPython } from './support/pip.ts';

const python = (script: string) =>
  execFileSync(defaultPython(), ['-c', script], { encoding: 'utf8' }).trim().split('\n');

function expectOrder(rank, tags: string[]) {
  const ranks = tags.map((tag) => rank(`a-1-${tag}.whl`));
  expect(ranks).not.toContain(undefined);
  expect(ranks).toEqual([...new Set(ranks)].sort((a, b) => a - b));
}

it("ranks this machine's tags as pip does, from pip's User-Agent", () => {
  const [agent, ...tags] = python(`
from pip._internal.network.session import user_agent
from pip._internal.utils.compatibility_tags import get_supported
print(user_agent(), *get_supported(), sep="\\n")`);
  expectOrder(installerOf(agent).rank, tags);
});

it.each([
  ['arm64', 14, 2],
  ['x86_64', 13, 0],
  ['x86_64', 10, 15],
])('ranks the tags of macOS on %s %i.%i', (cpu, major, minor) => {
  const tags = python(`
from pip._vendor.packaging import tags
platforms = list(tags.mac_platforms((${major}, ${minor}), "${cpu}"))
print(*tags.cpython_tags((3, 12), ["cp312"], platforms), sep="\\n")
print(*tags.compatible_tags((3, 12), "cp312", platforms), sep="\\n")`);
  expectOrder(wheelRankFor({ minor: 12, system: 'macos', version: [major, minor], cpu }), tags);
});
