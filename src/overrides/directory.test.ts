import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { folder } from '../../test/support/cleanup.ts';
import { readOverrideFiles } from './directory.ts';

vi.mock('node:fs/promises', { spy: true });

it('reads an unchanged file again after a passing read error', async () => {
  const directory = folder();
  await writeFile(join(directory, 'demo.yaml'), 'block: [{versions: "2.0"}]');
  vi.mocked(readFile).mockRejectedValueOnce(new Error('EMFILE: too many open files'));
  const failed = await readOverrideFiles(directory, []);
  expect(failed.get('demo.yaml').fault).toContain('EMFILE');
  const retried = await readOverrideFiles(directory, [], failed);
  expect(retried.get('demo.yaml').document).toMatchObject({ block: [{ versions: '2.0' }] });
});
