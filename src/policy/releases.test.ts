import { expect, it } from 'vitest';
import { decision, listedFile } from '../../test/support/model.ts';
import { latestOf, releasesOf, versionSpeller } from './releases.ts';

it.each([
  ['1', ['1.0'], '1.0'],
  ['1.0', ['1.0', '1.0.0'], '1.0'],
  ['2.0-RC1', ['1.0'], '2.0rc1'],
  ['2004D', undefined, '2004D'],
])('spells %s, given the versions %j, as %s', (version, versions, expected) => {
  expect(versionSpeller(decision({ page: { versions } }))(version)).toBe(expected);
});

it('groups files by release, under the declared spelling or else the first one', () => {
  const files = ['demo-1.zip', 'demo-2.0.zip', 'demo-2.tar.gz', 'demo.zip'];
  const releases = releasesOf(decision({ files, page: { versions: ['0.1', '1.0'] } }));
  const filenames = [...releases].map(([version, verdicts]) => [
    version,
    verdicts.map(({ file }) => file.filename),
  ]);
  expect(filenames).toEqual([
    ['0.1', []],
    ['1.0', ['demo-1.zip']],
    ['2.0', ['demo-2.0.zip', 'demo-2.tar.gz']],
    ['unknown', ['demo.zip']],
  ]);
});

it('takes the releases from the files if none are declared', () => {
  expect([...releasesOf(decision({ files: ['demo-1.zip'] })).keys()]).toEqual(['1']);
});

it.each([
  [{ '1.10': ['served'], 1.9: ['served'], '2rc1': ['served'], 3: ['yanked'] }, '1.10'],
  [{ 1: ['served'], 2: ['withheld', 'served'], 3: [] }, '2'],
  [{ '2004d': ['served'], '1rc1': ['served'], '1rc2': ['served'], 2: ['yanked'] }, '1rc2'],
  [{ 1: ['yanked'], 2: ['yanked'], 3: ['withheld'] }, '2'],
  [{ 1: ['withheld'] }, undefined],
])('takes the latest of %j to be %s', (verdicts, latest) => {
  const releases = Object.entries(verdicts).map(([version, list]) => [
    version,
    list.map((verdict) => ({ verdict, file: listedFile(`demo-${version}.zip`) })),
  ]);
  expect(latestOf(new Map(releases))).toBe(latest);
});

it.each([
  'other-9.0-py3-none-any.whl',
  'demo_extras-9.0-py3-none-any.whl',
  'demo-extras-9.0.tar.gz',
  'demo-9-linux-tools-2.0.tar.gz',
])('makes no release of %s', (filename) => {
  expect([...releasesOf(decision({ files: ['demo-1.zip', filename] })).keys()]).toEqual(['1']);
});

it('does not take a release for the latest because its list of variants is served', () => {
  const files = ['demo-1.zip', 'demo-2-variants.json'];
  expect(latestOf(releasesOf(decision({ files })))).toBe('1');
});

it("drops a declared version that only another project's file has", () => {
  const files = ['other-1.zip', 'demo-1.zip', 'other-9.zip'];
  expect([...releasesOf(decision({ files, page: { versions: ['1', '9'] } })).keys()]).toEqual([
    '1',
  ]);
});
