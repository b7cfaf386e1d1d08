import fc from 'fast-check';
import { expect, it } from 'vitest';
import { decision } from '../../test/support/model.ts';
import { verdictOf } from './verdict-index.ts';

it('finds the same verdict before and after it has an index', () => {
  const filename = fc.nat(9).map((version) => `demo-${version}.zip`);
  const lookups = fc.array(filename, { minLength: 40, maxLength: 40 });
  fc.assert(
    fc.property(fc.array(filename), lookups, (files, wanted) => {
      const decided = decision({ files });
      for (const name of wanted) {
        expect(verdictOf(decided, name)).toBe(decided.verdicts[files.lastIndexOf(name)]);
      }
    }),
  );
});
