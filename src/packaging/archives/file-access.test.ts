import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { defer, folder } from '../../../test/support/cleanup.ts';
import { problem } from '../../../test/support/model.ts';
import { fileAccess } from './file-access.ts';

async function access(content, size) {
  const handle = await open(join(folder({ file: content }), 'file'));
  defer(() => handle.close());
  return fileAccess(handle, size);
}

it('reads from the start up to, but not including, the end', async () => {
  const file = await access('abcdef', 6);
  expect(String(await file.read(2, 5))).toBe('cde');
});

it('fails if the file is shorter than its recorded size', async () => {
  const file = await access('abc', 6);
  await expect(file.read(0, 4)).rejects.toEqual(problem('unavailable', 'cut short'));
});
