import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { folder } from '../../../test/support/cleanup.ts';
import { readLocks } from './read.ts';

function read(files) {
  const { requirements, unlocked } = readLocks([join(folder(files), Object.keys(files)[0])]);
  return {
    requirements: requirements.map(({ name, version, files: locked }) =>
      [
        `${name}==${version}`,
        ...locked.flatMap(({ filename, hashes }) =>
          [filename ?? [], hashes.map(({ digest }) => digest)].flat(),
        ),
      ].join(' '),
    ),
    unlocked: unlocked.map(({ text, reason }) => `${text}: ${reason}`),
  };
}

describe('requirements', () => {
  it('reads hashes, continuations, markers, extras and includes', () => {
    const main = `--index-url https://index.test/simple\n-r sub/more.txt\n--constraint=constraints.txt\nA_b[x,y]==1.0 ; python_version < "3.9" \\\n  --hash=sha256:AA \\\n  --hash sha256:bb # why\nloose>=1\nc (===2004d)`;
    expect(
      read({
        'requirements.txt': main,
        'sub/more.txt': '-r../requirements.txt\nd == 2',
        'constraints.txt': 'Loose==3',
      }),
    ).toEqual({
      requirements: ['d==2', 'loose==3', 'a-b==1.0 aa bb', 'c==2004d'],
      unlocked: [],
    });
  });

  it('reports an empty file, unless it is only included', () => {
    expect(read({ 'pylock.toml': '\n' }).unlocked).toEqual([
      expect.stringMatching(/pylock.toml: the file is empty/),
    ]);
    expect(read({ 'r.txt': '-c c.txt\na==1', 'c.txt': '' })).toEqual({
      requirements: ['a==1'],
      unlocked: [],
    });
  });

  it('refuses another kind of file, though some of its lines read as names', () => {
    expect(() => read({ 'c.yaml': 'listen: 8708\noffline: true\nsources\n' })).toThrow(
      /is not a lock file/,
    );
  });

  it('reads what PowerShell writes', () => {
    expect(
      read({ 'r.txt': Buffer.from('\ufeffa==1\r\nb==2 \\\r\n --hash=sha256:aa\r\n', 'utf16le') })
        .requirements,
    ).toEqual(['a==1', 'b==2 aa']);
  });

  it('reports each line that it cannot check, without its password', () => {
    const lines = [
      'a',
      'b==1.*',
      'c @ git+https://me:pw@git.test/c',
      './local',
      'd-1.0.tar.gz',
      '-e ../e',
      '--extra-index-url https://other.test',
      'what is this',
    ];
    const { requirements, unlocked } = read({ 'r.txt': lines.join('\n') });
    expect(requirements).toEqual([]);
    expect(unlocked).toHaveLength(lines.length);
    expect(unlocked[2]).toBe('c @ git+https://git.test/c: a version control dependency');
  });
});

it.each([
  [
    'pylock.toml',
    'lock-version = "1.0"\n[[packages]]\nname = "a"\nversion = "1"\nwheels = [{url = "https://f.test/a-1%2Bx.whl", hashes = {sha256 = "aa"}}]\n[[packages]]\nname = "b"\nvcs = {type = "git"}',
  ],
  [
    'uv.lock',
    'version = 1\n[[package]]\nname = "a"\nversion = "1"\nsource = {registry = "r"}\nwheels = [{url = "https://f.test/a-1+x.whl", hash = "sha256:aa"}]\n[[package]]\nname = "b"\nversion = "1"\nsource = {git = "g"}',
  ],
  [
    'poetry.lock',
    '[[package]]\nname = "A"\nversion = "1"\nsource = {type = "legacy", url = "u"}\n[[package]]\nname = "b"\nversion = "1"\nsource = {type = "git", url = "g"}\n[metadata.files]\na = [{file = "a-1+x.whl", hash = "sha256:aa"}]',
  ],
  [
    'pdm.lock',
    '[metadata]\n[[package]]\nname = "a"\nversion = "1"\nfiles = [{file = "a-1+x.whl", hash = "sha256:aa"}]\n[[package]]\nname = "b"\nversion = "1"\ngit = "g"',
  ],
])('reads %s, and reports its git dependency', (name, text) => {
  expect(read({ [name]: `\ufeff${text.replaceAll('\n', '\r\n')}` })).toEqual({
    requirements: ['a==1 a-1+x.whl aa'],
    unlocked: ['b: a version control dependency'],
  });
});

it('reads every section of Pipfile.lock', () => {
  const lock = {
    _meta: {},
    default: { a: { version: '==1', hashes: ['sha256:aa'] }, b: { path: './b' } },
    docs: { c: { version: '*' } },
  };
  expect(read({ 'Pipfile.lock': JSON.stringify(lock) })).toEqual({
    requirements: ['a==1 aa'],
    unlocked: ['b: a URL or path dependency', 'c: not pinned to one version'],
  });
});

it.each([
  ['-r absent.txt', /cannot read .*absent\.txt \(ENOENT\)/],
  ['[project]\nname = "x"', /not a lock file/],
  ['version = 1\n<<<<<<< HEAD\n', /TOML at line 2: it has merge conflict markers/],
  ['lock-version = "2.0"', /is not valid/],
  ['{"cut', /not valid JSON/],
  ['Some prose here.', /not a lock file/],
])('refuses %j', (text, message) => {
  expect(() => read({ lock: text })).toThrow(message);
});
