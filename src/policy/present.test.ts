import { describe, expect, it } from 'vitest';
import { decision, listedFile } from '../../test/support/model.ts';
import { presentPage } from './present.ts';

const present = (input, options = {}) => presentPage(decision(input), { dated: false, ...options });
const block = (entry) => [{ block: [entry] }];

it('counts what a page withholds, and drops those versions from its list', () => {
  const page = present({
    page: { versions: ['1.0.0', '0.1', '2.0rc1', '2004d'] },
    documents: block({ versions: '1', reason: 'bad' }),
  });
  expect(page.versions).toEqual(['0.1', '2.0rc1', '2004d']);
  expect(page.fields._wheelgate).toEqual({
    withheld: 1,
    reasons: [{ rule: 'block', reason: 'bad', count: 1 }],
  });
});

describe('files', () => {
  it('links to our own path, and shows nothing that is internal', () => {
    const shown = {
      hashes: { md5: 'a' },
      requiresPython: '>=3',
      coreMetadata: {},
      gpgSig: false,
      size: 1,
      uploadTime: '2020-01-01T00:00:00Z',
    };
    expect(present({ files: [listedFile('demo-1.zip', shown)] }).files).toEqual([
      { filename: 'demo-1.zip', url: '../../files/demo/demo-1.zip', ...shown },
    ]);
  });

  it('leaves out the withheld, and marks the yanked', () => {
    const yank = [{ versions: '2', reason: 'bad' }, { versions: '3' }];
    const { files } = present({
      files: ['demo-1.zip', 'demo-2.zip', 'demo-3.zip', 'demo-4.zip'],
      documents: [{ block: [{ versions: '1' }], yank, allow: [{ versions: '4', reason: 'fine' }] }],
    });
    expect(files).toMatchObject([
      { filename: 'demo-2.zip', yanked: 'bad' },
      { filename: 'demo-3.zip', yanked: '' },
      { filename: 'demo-4.zip', yanked: undefined },
    ]);
  });

  const [ROOT, THEIRS] = ['https://gate.test/', 'https://index.test/p'];
  const OURS = `${ROOT}files/demo/demo-1.zip.provenance`;
  it.each([
    [THEIRS, ROOT, OURS],
    [THEIRS, undefined, THEIRS],
    [`${THEIRS}?sig=secret`, ROOT, OURS],
    [`${THEIRS}?sig=secret`, undefined, undefined],
    ['', ROOT, OURS],
    ['', undefined, undefined],
    [undefined, ROOT, undefined],
  ])('shows the provenance %j under the root %j as %j', (provenance, publicRoot, expected) => {
    const files = [listedFile('demo-1.zip', { provenance })];
    expect(present({ files }, { publicRoot }).files[0].provenance).toBe(expected);
  });
});

describe('versions', () => {
  const files = ['demo-1.zip', 'demo-1.tar.gz', 'demo-2.zip', 'demo.zip'];
  const page = { versions: ['0.1', '1.0'] };

  it.each([
    ['come from the files if none are declared', {}, ['1', '2']],
    ['come from the files if the list is empty', { page: { versions: [] } }, ['1', '2']],
    ['are those that a single source declares', { page }, ['0.1', '1.0']],
    [
      'are completed for several sources',
      { page: { ...page, sources: ['a', 'b'] } },
      ['0.1', '1.0', '2'],
    ],
    [
      'include one that is partly withheld',
      { page, documents: block({ filename: 'demo-1.zip' }) },
      ['0.1', '1.0'],
    ],
    ['are hidden for a refused project', { page, policy: { deny: ['demo'] } }, []],
  ])('%s', (_, input, versions) => {
    expect(present({ files, ...input }).versions).toEqual(versions);
  });

  it('exclude those without files on a dated page', () => {
    expect(present({ files, page }, { dated: true }).versions).toEqual(['1.0']);
  });
});

describe('_wheelgate', () => {
  it('is absent when nothing is withheld', () => {
    const documents = [{ yank: [{ versions: '*' }], fields: { _a: 1 } }];
    expect(present({ documents }).fields).toStrictEqual({ _a: 1 });
  });

  it('names a refusal even if the project has no files', () => {
    expect(present({ files: [], policy: { deny: ['*'] } }).fields._wheelgate).toEqual({
      withheld: 0,
      reasons: [{ rule: 'deny', reason: 'denied by policy (*)', count: 0 }],
    });
  });

  it('adds the counts of an upstream wheelgate, by rule and reason', () => {
    const other = { rule: 'block', reason: 'other', count: 5 };
    const page = { withheldUpstream: { reasons: [{ rule: 'block', count: 4 }, other] } };
    expect(present({ page, documents: block({ versions: '*' }) }).fields._wheelgate).toStrictEqual({
      withheld: 12,
      reasons: [{ rule: 'block', count: 7 }, other],
    });
  });
});

it.each(['tracks', 'alternateLocations'])('shows %s without a query or credentials', (key) => {
  const page = { [key]: ['https://me:secret@index.test/demo/?key=secret'] };
  expect(present({ page })[key]).toEqual(['https://index.test/demo/']);
});

describe("another project's file", () => {
  const files = ['demo-1.zip', 'other-9.0-py3-none-any.whl'];

  it.each([undefined, ['1', '9.0']])('adds no version, if the source declares %j', (versions) => {
    expect(present({ files, page: { versions } }).versions).toEqual(['1']);
  });

  it('is withheld by a rule on its version', () => {
    expect(present({ files, documents: block({ versions: '>=9' }) }).files).toHaveLength(1);
  });
});

describe('unknown keys', () => {
  const unknownKeys = { plain: { a: [1] } };
  const blocked = listedFile('demo-2.0+cpu.zip', { unknownKeys: { own: 1 } });
  const files = [listedFile('demo-1.zip', { unknownKeys }), blocked];
  const page = { unknownKeys, unknownMetaKeys: unknownKeys };
  const documents = block({ versions: '2' });

  it('are relayed from a single source', () => {
    expect(present({ files, page, documents })).toMatchObject({
      ...page,
      files: [{ unknownKeys }],
    });
  });

  it.each([
    ['several sources', { page: { ...page, sources: ['a', 'b'] } }],
    ['a refused project', { page, policy: { deny: ['demo'] } }],
  ])('are not relayed for %s', (_, input) => {
    expect(JSON.stringify(present({ files, ...input }))).not.toContain('plain');
  });

  it.each([
    { [blocked.filename]: 1 },
    ['https://files.test/demo-2.0%2Bcpu.zip.metadata'],
    `sha256:${blocked.hashes.sha256}`,
    { latest: '2.0+cpu' },
  ])('are left out if they mention what is withheld, as %j does', (about) => {
    const input = { files, documents, page: { unknownKeys: { ...unknownKeys, about } } };
    expect(present(input).unknownKeys).toEqual(unknownKeys);
  });
});
