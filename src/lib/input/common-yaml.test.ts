import fc from 'fast-check';
import { expect, it } from 'vitest';
import { stringify } from 'yaml';
import { messageOf } from '../problem.ts';
import { readCommonYaml } from './common-yaml.ts';
import { readFullYaml } from './full-yaml.ts';
import { readDocument } from './read-document.ts';
import { plainValueOf } from './syntax-tree.ts';
import { UncommonYaml } from './yaml-scanner.ts';

const RUNS = { numRuns: 500 };

function outcome(read) {
  try {
    const tree = read();
    return { value: tree && plainValueOf(tree, () => false) };
  } catch (error) {
    return error instanceof UncommonYaml ? 'gave up' : { error: messageOf(error) };
  }
}

function expectAgreement(text) {
  const ours = outcome(() => readCommonYaml(text));
  fc.pre(ours !== 'gave up');
  const theirs = outcome(() => readFullYaml(text, 0));
  // The library refuses a tab on some lines that hold no value.
  fc.pre(!theirs.error || !/^ *\t[ \t]*(?:#|$)/m.test(text));
  expect(ours).toEqual(theirs);
}

const PIECES = [
  ...['a', 'b c', '1.10', '-1', 'true', '~', 'a:b', 'a#b', '"q"', "'it''s'", '"\\n"', '<<', 'é'],
  ...['\n', '\n', '\n ', '\n  ', '\n    ', ' ', '\t', ': ', ':', ':\n', '- ', '-', 'k: ', '\nj: '],
  ...['[', ']', '{', '}', ',', ', ', ' #c', '#', '"', "'", '&x ', '*x', '|\n  ', '>-\n  ', '\\'],
  ...['---', '...', '? ', '!'],
];
const piece = fc.constantFrom(...PIECES);
const words = fc.array(piece, { maxLength: 8 }).map((parts) => parts.join(''));
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(words, fc.lorem({ maxCount: 12 }), fc.integer(), fc.boolean(), fc.constant(null)),
    fc.array(tie('value'), { maxLength: 3 }),
    fc.dictionary(fc.constantFrom('a', 'b', 'c d', '1'), tie('value'), { maxKeys: 3 }),
  ),
}));
const style = fc.record({
  collectionStyle: fc.constantFrom('any', 'flow'),
  defaultStringType: fc.constantFrom('PLAIN', 'QUOTE_DOUBLE', 'QUOTE_SINGLE', 'BLOCK_FOLDED'),
  defaultKeyType: fc.constant('PLAIN'),
  indentSeq: fc.boolean(),
  lineWidth: fc.constantFrom(25, 80),
});
const written = fc.tuple(value, style).map(([one, options]) => stringify([one, one], options));

it('reads what a program writes as the library does', () => {
  fc.assert(fc.property(written, expectAgreement), RUNS);
});

it('reads a document with a slip in it as the library does, or gives up', () => {
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.option(piece, { nil: '' }));
  const edited = fc.tuple(written, fc.array(edit, { maxLength: 3 })).map(([text, edits]) =>
    edits.reduce((result, [place, cut, inserted]) => {
      const at = place % (result.length + 1);
      return result.slice(0, at) + inserted + result.slice(at + cut);
    }, text),
  );
  fc.assert(fc.property(edited, expectAgreement), RUNS);
});

it('reads any run of tokens as the library does, or gives up', () => {
  fc.assert(fc.property(words, expectAgreement), RUNS);
});

it('never gives up on JSON', () => {
  const indent = fc.constantFrom('', '  ', '\t');
  fc.assert(
    fc.property(value, indent, (one, space) => {
      const text = JSON.stringify(one, null, space);
      expect(outcome(() => readCommonYaml(text))).toEqual({ value: one });
    }),
  );
});

it.each([
  ['  - versions: 1.10 # why\n    reason: a b\n', 'a b'],
  ['- {versions: "1.10", reason: \'a b\'}\n', 'a b'],
  ['- versions: 1.10\n  reason: a\n    b\n', 'a b'],
  ['- versions: 1.10\n  reason: |\n    a\n    b\n', 'a\nb\n'],
  ['- <<: *usual\n  versions: 1.10\n', 'shared'],
])('reads a long list of %j', (entry, reason) => {
  const text = `---\nusual: &usual {reason: shared}\nblock:\n${entry.repeat(5000)}`;
  expect(readDocument(text).block).toEqual(Array(5000).fill({ versions: '1.10', reason }));
});

it.each([
  ['a mistake', `a:\n${'- 1\n'.repeat(50_000)}]`, /line 50002, column 1: this is a mistake/],
  ['a flood of mistakes', ']'.repeat(600_000), /line 1, column 1: this is a mistake/],
  ['bad escapes', `a: "${'\\q'.repeat(300_000)}"`, /line 1, column 4: this is a mistake/],
  ['aliases of long text', `a: &a ${'x'.repeat(600_000)}\nb: [${'*a,'.repeat(900)}]`, /expand to/],
  ['text to merge', `<<: ${'x'.repeat(600_000)}`, /only keys and values can be merged/],
])('refuses a long document with %s', (_, text, message) => {
  const refuse = () => readDocument(text);
  expect(outcome(refuse).error).toMatch(message);
});

it('reads rare forms in a short document', () => {
  expect(readDocument('? &k a\n: !!str 1\nb: *k')).toEqual({ a: '1', b: 'a' });
});
