import { expect, it } from 'vitest';
import { filesFor, parseTargets } from './targets.ts';

const [PLAIN, VARIANT] = ['a-1-py3-none-win32.whl', 'a-1-py3-none-linux_x86_64-cu128.whl'];
const [SDIST, LIST] = ['a-1.tar.gz', 'a-1-variants.json'];

it.each([
  ['linux', [VARIANT, SDIST, LIST]],
  ['windows', [PLAIN]],
  ['macos', [SDIST]],
])('takes for %s the files %j', (platform, expected) => {
  const files = [PLAIN, VARIANT, SDIST, LIST].map((filename) => ({ filename }));
  const taken = filesFor(files, parseTargets([], [platform]));
  expect(taken.map(({ filename }) => filename)).toEqual(expected);
});
