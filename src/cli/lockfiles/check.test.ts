import { expect, it } from 'vitest';
import { checkRequirement } from './check.ts';

const listed = (filename, verdict = 'served', rule = null, reason = null) => ({
  filename,
  version: '1',
  verdict,
  rule,
  reason,
  hashes: { sha256: 'aa' },
});
const check = (files, locked = []) =>
  checkRequirement({ name: 'a', version: '1', files: locked }, { files });
const WHEEL = 'a-1-py3-none-any.whl';

it('says that upstream removed a file, beside the causes of the other files', () => {
  const files = [
    listed('a-1.zip', 'withheld', 'removed', 'removed upstream'),
    listed(WHEEL, 'withheld', 'block', 'bad'),
  ];
  expect(check(files).findings[0].reason).toBe('removed upstream; blocked: bad');
});

it('does not count a list of variants as something to install', () => {
  const files = [listed(WHEEL, 'withheld', 'block'), listed('a-1-variants.json')];
  expect(check(files).findings[0].severity).toBe('error');
});

it.each([
  [{ filename: 'a-1.zip', hashes: [] }, 1],
  [{ hashes: [{ algorithm: 'sha256', digest: 'bb' }] }, 1],
  [{ filename: WHEEL, hashes: [{ algorithm: 'sha256', digest: 'bb' }] }, 0],
])('finds that %j is %i times absent from the page', (file, count) => {
  expect(check([listed(WHEEL)], [file]).absences).toHaveLength(count);
});
