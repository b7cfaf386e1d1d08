import fc from 'fast-check';
import { expect, it } from 'vitest';
import { decision, listedFile } from '../../test/support/model.ts';
import { inBatches } from '../simple/batches.ts';
import { renderHtmlPage, renderHtmlPageInParts } from '../simple/render-html.ts';
import { renderJsonPage, renderJsonPageInParts } from '../simple/render-json.ts';
import { presentInBatches, presentPage } from './present.ts';

const text = fc.constantFrom(undefined, '', '>=3', '"],<\n', 'é😀', '\ud800');
const unknownKeys = fc.constantFrom(undefined, { 7: 'first' }, { note: ['a', { b: null }] });
const file = fc.record({
  release: fc.nat(5),
  requiresPython: text,
  yanked: text,
  coreMetadata: fc.constantFrom(undefined, {}, { sha256: 'ab' }),
  unknownKeys,
});
const page = fc.record({
  versions: fc.constantFrom(undefined, ['0', '1.0', '9']),
  serial: fc.constantFrom(undefined, 5),
  unknownKeys,
});
const cases = fc.record({
  files: fc.array(file, { maxLength: 200, size: 'max' }),
  page,
  withoutSize: fc.option(fc.nat(200), { freq: 2 }),
  blocked: fc.constantFrom('9', '2', '>=1', '>=0'),
  showWithheld: fc.constantFrom(undefined, { known: [] }),
});

it('renders a page in batches exactly as it does whole', () => {
  fc.assert(
    fc.property(cases, ({ files, page, withoutSize, blocked, showWithheld }) => {
      const decided = decision({
        files: files.map(({ release, ...rest }, at) =>
          listedFile(`demo-${release}-${at}-py3-none-any.whl`, {
            ...rest,
            size: at === withoutSize ? undefined : at,
          }),
        ),
        page,
        documents: [{ block: [{ versions: blocked }] }],
      });
      const options = { dated: false, showWithheld };
      const whole = presentPage(decided, options);
      for (const batched of [() => presentInBatches(decided, options), () => inBatches(whole)]) {
        expect(batched().fileCount).toBe(whole.files.length);
        expect([...renderJsonPageInParts(batched())].join('')).toBe(renderJsonPage(whole));
        expect([...renderHtmlPageInParts(batched())].join('')).toBe(renderHtmlPage(whole));
      }
    }),
    { numRuns: 40 },
  );
});
