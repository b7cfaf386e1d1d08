import { describe, expect, it } from 'vitest';
import { decision, listedFile, NOW, rules } from '../../test/support/model.ts';
import { DAY } from '../lib/units.ts';
import {
  earlierReleases,
  lostWheelFindings,
  predecessorsOf,
  whyNoPredecessor,
} from './predecessor.ts';

const INSPECT = { inspect: {} };
const pure = (version) => `demo-${version}-py3-none-any.whl`;
const young = (filename) => listedFile(filename, { existsSince: NOW - DAY });
const flagged = (filename) => {
  const findings = [{ signal: 'startup-hook', summary: 'adds x.pth' }];
  return { facts: new Map([[`public/${filename}`, { inspection: { at: 1, findings } }]]) };
};

function releasesBefore(filename, others, { views = [], policy = INSPECT, ...rest } = {}) {
  const file = young(filename);
  const decided = decision({ files: [...others, file], policy, ...rest });
  const everyView = [rules(policy), ...views.map((view) => rules(policy, view))];
  return { file, releases: earlierReleases(decided, file, everyView, NOW) };
}

function nearest(...args) {
  const { file, releases } = releasesBefore(...args);
  return predecessorsOf(file, releases)[0]?.filename;
}

describe('the release', () => {
  it.each([
    ['is the latest earlier one', '1.10', [pure('1.9'), pure('1.2')], '1.9'],
    ['is not a young one', '3.0', [pure('1.0'), young(pure('2.0'))], '1.0'],
    ["is in a backport's own line", '1.1', [pure('1.0'), pure('2.0')], '1.0'],
    ['has a file of the same kind', '3.0', [pure('1.0'), 'demo-2.0.tar.gz'], '1.0'],
  ])('%s', (_, version, others, expected) => {
    expect(nearest(pure(version), others)).toBe(pure(expected));
  });

  it('is absent when all are young, or later', () => {
    expect(nearest(pure('2.0'), [young(pure('1.0')), pure('3.0')])).toBeUndefined();
  });

  it('is a yanked one only if there is no other', () => {
    const yanked = listedFile(pure('2.0'), { yanked: '' });
    expect(nearest(pure('3.0'), [pure('1.0'), yanked])).toBe(pure('1.0'));
    expect(nearest(pure('3.0'), [yanked])).toBe(pure('2.0'));
  });

  it('has a file of the other kind, for a first wheel or a first sdist', () => {
    expect(nearest(pure('2.0'), ['demo-1.0.tar.gz'])).toBe('demo-1.0.tar.gz');
    expect(nearest('demo-2.0.tar.gz', [pure('1.0')])).toBe(pure('1.0'));
  });

  it('is not a blocked one', () => {
    const documents = [{ block: [{ versions: '2.0' }] }];
    expect(nearest(pure('3.0'), [pure('1.0'), pure('2.0')], { documents })).toBe(pure('1.0'));
  });

  it('is not one that only a view blocks for a finding, until that is allowed', () => {
    const views = [{ inspect: { signals: { 'startup-hook': 'block' } } }];
    const after = (rest) =>
      nearest(pure('3.0'), [pure('1.0'), pure('2.0')], { page: flagged(pure('2.0')), ...rest });
    expect(after({})).toBe(pure('2.0'));
    expect(after({ views })).toBe(pure('1.0'));
    expect(after({ views, documents: [{ allow: [{ versions: '2.0' }] }] })).toBe(pure('2.0'));
  });

  it("is a late wheel's own, however it is spelt, even while that wheel holds it", () => {
    const late = 'demo-2-cp314-none-any.whl';
    expect(nearest(late, [pure('1.0'), pure('2.0')], { page: flagged(late) })).toBe(pure('2.0'));
  });
});

describe('the file', () => {
  const tagged = (version, tag) => `demo-${version}-${tag}.whl`;
  const tags = [
    'py3-none-any',
    'cp312-cp312-manylinux2014_x86_64',
    'cp313-cp313-manylinux2014_x86_64',
    'cp313-cp313-manylinux2014_aarch64',
    'cp313-cp313-macosx_11_0_arm64',
    'cp313-cp313-win_amd64',
  ];

  it.each([
    ...tags.map((tag) => [tag, tag]),
    ['cp312-cp312-manylinux_2_28_x86_64', 'cp312-cp312-manylinux2014_x86_64'],
    ['cp314-cp314-manylinux_2_28_x86_64', 'cp313-cp313-manylinux2014_x86_64'],
    ['cp314-cp314-macosx_14_0_arm64', 'cp313-cp313-macosx_11_0_arm64'],
  ])('for %s is %s', (tag, expected) => {
    const others = [...tags.map((one) => tagged('1.0', one)), 'demo-1.0.tar.gz'];
    expect(nearest(tagged('2.0', tag), others)).toBe(tagged('1.0', expected));
  });

  it.each(['cp313-cp313-musllinux_1_2_riscv64', 'py3-none-freebsd_14_0_riscv64'])(
    'for %s, a new platform, is native too',
    (tag) => {
      const others = [pure('1.0'), tagged('1.0', 'cp312-cp312-win_amd64')];
      expect(nearest(tagged('2.0', tag), others)).toBe(others[1]);
    },
  );

  it('for an sdist is an sdist, in whichever archive', () => {
    expect(nearest('demo-2.0.tar.gz', [pure('1.0'), 'demo-1.0.zip'])).toBe('demo-1.0.zip');
  });
});

it.each([
  ['demo-2.0.tar.gz', [pure('1.0')], 1],
  ['demo-2.0.tar.gz', [pure('0.9'), 'demo-1.0.tar.gz'], 0],
  [pure('2.0'), [pure('1.0')], 0],
])('%s after %j has %i findings of a lost wheel', (filename, others, count) => {
  const { file, releases } = releasesBefore(filename, others);
  expect(lostWheelFindings(file, releases)).toHaveLength(count);
});

it('says why a file was compared with nothing', () => {
  const [old, file] = ['1.0', '2.0'].map((version) => listedFile(pure(version)));
  const both = { files: [old, file] };
  expect(whyNoPredecessor({ files: [file] }, file, undefined)).toMatch(/^there is no earlier/);
  expect(whyNoPredecessor(both, file, undefined)).toMatch(/^no earlier release is old enough/);
  expect(whyNoPredecessor(both, file, old)).toBe('1.0 could not be fetched to compare it with');
});
