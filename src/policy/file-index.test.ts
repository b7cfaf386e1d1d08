import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { decision, listedFile, publicVersion, release, version } from '../../test/support/model.ts';
import { candidateOf } from '../packaging/specifier.ts';
import { FileIndex } from './file-index.ts';
import { compileEntry } from './override.ts';

const anyVersion = fc.oneof(version, fc.constantFrom('1.1.final', '2d', 'latest', undefined));
const files = fc
  .array(anyVersion, { maxLength: 20 })
  .map((versions) => versions.map((one, at) => listedFile(`F${at}.zip`, { version: one })));
const clause = fc.oneof(
  fc.tuple(fc.constantFrom('<', '<=', '>', '>='), publicVersion),
  fc.tuple(fc.constantFrom('==', '!='), version),
  fc.tuple(fc.constantFrom('==', '!='), release, fc.constant('.*')),
  fc.tuple(fc.constant('==='), fc.constantFrom('1', '2d', 'latest')),
);
const versions = fc
  .array(clause, { maxLength: 2 })
  .map((clauses) => clauses.map((parts) => parts.join('')).join(',') || '*');
const filename = fc.constantFrom(undefined, undefined, undefined, 'f0.zip', 'F1.zip');
const entry = fc
  .tuple(fc.record({ versions, filename }), fc.constantFrom('block', 'allow'))
  .map(([one, list]) => compileEntry(one, list));
const matches = (rule, file) =>
  rule.matches(file.filename, file.version && candidateOf(file.version));

it('finds for each file the entry that trying them all would', () => {
  fc.assert(
    fc.property(files, fc.array(entry, { maxLength: 6 }), (all, entries) => {
      const found = new FileIndex(all).entryOfEachFile(entries);
      expect(all.map((file) => entries.indexOf(found.get(file)))).toEqual(
        all.map((file) => entries.findIndex((rule) => matches(rule, file))),
      );
    }),
    { numRuns: 300 },
  );
});

it('knows whether an entry matches any file', () => {
  fc.assert(
    fc.property(files, entry, (all, rule) => {
      expect(new FileIndex(all).hasMatch(rule)).toBe(all.some((file) => matches(rule, file)));
    }),
    { numRuns: 300 },
  );
});

it.each([
  ['versions', (at) => ({ versions: `1.${at}` })],
  ['filenames', (at) => ({ filename: `demo-1.${at}.zip` })],
  ['narrow ranges', (at) => ({ versions: `>=1.${at},<1.${at + 2}` })],
  ['nested ranges', (at) => ({ versions: `<1.${at}` })],
  ['ranges that match nothing', (at) => ({ versions: `>0.${at},!=1.*` })],
])('tries each file at most once against 200 %s', (_, entryAt) => {
  const all = Array.from({ length: 400 }, (_, at) => listedFile(`demo-1.${at}.zip`));
  const tried = vi.fn();
  const entries = Array.from({ length: 200 }, (_, at) => {
    const rule = compileEntry(entryAt(at));
    return { ...rule, matches: (...args) => tried() ?? rule.matches(...args) };
  });
  new FileIndex(all).entryOfEachFile(entries);
  expect(tried.mock.calls.length).toBeLessThanOrEqual(all.length);
});

it('gives no end to a block while a permanent entry matches too', () => {
  const block = [{ versions: '1', expires: '2099-01-01' }, { versions: '<2' }];
  const [verdict] = decision({ documents: [{ block }] }).verdicts;
  expect(verdict).toMatchObject({ rule: 'block', until: undefined });
});

it.each([
  ['block', 'block'],
  ['yank', 'yank'],
  ['allow', undefined],
])('gives 2.0rc1, under %s <2.0, the rule %s', (list, rule) => {
  const documents = [{ [list]: [{ versions: '<2.0' }] }];
  expect(decision({ files: ['demo-2.0rc1.zip'], documents }).verdicts[0].rule).toBe(rule);
});
