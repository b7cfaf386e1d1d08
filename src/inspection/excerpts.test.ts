import fc from 'fast-check';
import { expect, it } from 'vitest';
import { windowsLibrary } from '../../test/support/incidents.ts';
import { inMemory, problem } from '../../test/support/model.ts';
import { noise, zip } from '../../test/support/packages.ts';
import { compare } from '../../test/support/signals.ts';
import { Problem } from '../lib/problem.ts';
import { KIB, MIB } from '../lib/units.ts';
import { missingDirectory, missingMembers } from './excerpt-plan.ts';
import { Excerpts } from './excerpts.ts';

const planner = {
  missingDirectory: async (excerpt) => missingDirectory(excerpt),
  missingMembers: async (excerpt) => missingMembers(excerpt),
};
const BULK = { 'demo/weights.bin': noise(3 * MIB) };
const RUNS = 'import subprocess\nsubprocess.run(["true"])\n';

const ranged = (bytes, confirm = async () => {}) => ({ ...inMemory(bytes), confirm });
const release = (version, bytes) => ({
  filename: `demo-${version}-py3-none-any.whl`,
  version,
  bytes,
});
const lengthOf = ({ pieces }) => pieces.reduce((sum, { bytes }) => sum + bytes.length, 0);

it('gives the same comparison as the whole wheel', async () => {
  const large = (head) => Buffer.concat([Buffer.from(head), noise(200 * KIB)]);
  const members = fc.dictionary(
    fc.constantFrom(
      '__init__.py',
      'a.py',
      'B.PY.',
      'lib.so',
      'x.txt',
      'app.js',
      'c.pyc',
      'tests/t.py',
    ),
    fc.constantFrom(
      'x = 1\n',
      'x = 2\n',
      RUNS,
      `${RUNS}# ${'-'.repeat(200 * KIB)}\n`,
      windowsLibrary(),
      large(windowsLibrary()),
      large('#!/bin/sh\n'),
    ),
    { maxKeys: 5 },
  );
  const build = (files, level) => {
    const named = Object.entries(files).map(([name, content]) => [`demo/${name}`, content]);
    return zip({ ...Object.fromEntries(named), ...BULK }, level);
  };
  const hadFindings = new Set();
  const property = fc.asyncProperty(members, members, fc.nat(1), async (earlier, edits, level) => {
    const [before, now] = [build(earlier, level), release('2', build({ ...earlier, ...edits }, 0))];
    const excerpt = await new Excerpts(planner).fetch(ranged(before));
    const expected = await compare(now, release('1', before));
    expect(lengthOf(excerpt)).toBeLessThan(before.length / 2);
    expect(await compare(now, release('1', excerpt))).toEqual(expected);
    hadFindings.add(expected.findings.length > 0);
  });
  await fc.assert(property, { seed: 16, numRuns: 30 });
  expect(hadFindings.size).toBe(2);
});

it('reads a directory that is longer than the tail', async () => {
  const modules = Array.from({ length: 2500 }, (_, at) => [`demo/module_${at}.py`, '']);
  const bytes = zip({ ...Object.fromEntries(modules), ...BULK });
  const excerpt = await new Excerpts(planner).fetch(ranged(bytes));
  expect(await compare(release('2', bytes), release('1', excerpt))).toEqual({
    findings: [],
    changes: { added: [], changed: [], omitted: 0 },
  });
});

it('fails a comparison that reads what was left out', async () => {
  const bytes = zip({ 'demo/a.py': RUNS, ...BULK });
  const { size, pieces } = await new Excerpts(planner).fetch(ranged(bytes));
  const lacking = { size, pieces: pieces.filter(({ start }) => start > 0) };
  await expect(compare(release('2', bytes), release('1', lacking))).rejects.toEqual(
    problem('unavailable', 'not fetched'),
  );
});

it.each([
  ['has a .pth file', zip({ 'x.pth': 'import os', ...BULK })],
  ['has a sitecustomize', zip({ 'sitecustomize.py': '', ...BULK })],
  ['is mostly source', zip({ 'demo/a.py': noise(4 * MIB), ...BULK })],
  ['is no zip', noise(MIB)],
])('takes none of a wheel that %s', async (_, bytes) => {
  expect(await new Excerpts(planner).fetch(ranged(bytes))).toBeUndefined();
});

it('keeps within its memory, and gets it back', async () => {
  const bytes = zip(BULK);
  const excerpts = new Excerpts(planner, 200 * KIB);
  const changed = () => Promise.reject(new Problem('bad-upstream', 'changed'));
  expect(await excerpts.fetch(ranged(bytes, changed))).toBeUndefined();
  const first = await excerpts.fetch(ranged(bytes));
  expect(await excerpts.fetch(ranged(bytes))).toBeUndefined();
  first.close();
  expect(await excerpts.fetch(ranged(bytes))).toBeDefined();
});
