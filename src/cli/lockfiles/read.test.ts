import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { folder } from '../../../test/support/cleanup.ts';
import { CORPUS, corpusNames, hasCorpus } from '../../../test/support/corpus.ts';
import { PYTHON } from '../../../test/support/pip.ts';
import { readLocks } from './read.ts';
import { filesFor, parseTargets } from './targets.ts';

function read(files) {
  const { pins, unpinned } = readLocks([join(folder(files), Object.keys(files)[0])]);
  return {
    pins: pins.map(({ name, version, files: locked }) =>
      [
        `${name}==${version}`,
        ...locked.flatMap(({ filename, hashes }) =>
          [filename ?? [], hashes.map(({ digest }) => digest)].flat(),
        ),
      ].join(' '),
    ),
    unpinned: unpinned.map(({ text, reason }) => `${text}: ${reason}`),
  };
}

describe('requirements', () => {
  it('reads hashes, continuations, markers, extras and includes', () => {
    const main = `--index-url https://index.test/simple\n-r sub/more.txt\n--constraint=pins.txt\nA_b[x,y]==1.0 ; python_version < "3.9" \\\n  --hash=sha256:AA \\\n  --hash sha256:bb # why\nloose>=1\nc (===2004d)`;
    expect(
      read({
        'requirements.txt': main,
        'sub/more.txt': '-r../requirements.txt\nd == 2',
        'pins.txt': 'Loose==3',
      }),
    ).toEqual({
      pins: ['d==2', 'loose==3', 'a-b==1.0 aa bb', 'c==2004d'],
      unpinned: [],
    });
  });

  it('reports an empty file, unless it is only included', () => {
    expect(read({ 'pylock.toml': '\n' }).unpinned).toEqual([
      expect.stringMatching(/pylock.toml: the file is empty/),
    ]);
    expect(read({ 'r.txt': '-c c.txt\na==1', 'c.txt': '' })).toEqual({
      pins: ['a==1'],
      unpinned: [],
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
        .pins,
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
    const { pins, unpinned } = read({ 'r.txt': lines.join('\n') });
    expect([pins, unpinned.length, unpinned[2]]).toEqual([
      [],
      lines.length,
      'c @ git+https://git.test/c: a version control dependency',
    ]);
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
    pins: ['a==1 a-1+x.whl aa'],
    unpinned: ['b: a version control dependency'],
  });
});

it('reads every section of Pipfile.lock', () => {
  const lock = {
    _meta: {},
    default: { a: { version: '==1', hashes: ['sha256:aa'] }, b: { path: './b' } },
    docs: { c: { version: '*' } },
  };
  expect(read({ 'Pipfile.lock': JSON.stringify(lock) })).toEqual({
    pins: ['a==1 aa'],
    unpinned: ['b: a URL or path dependency', 'c: not pinned to one version'],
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

describe.skipIf(!hasCorpus)('the corpus', () => {
  // An independent count: pip's own readers, and every sha256 in the text.
  const SCRIPT = `
import json, re, sys
from pip._internal.req.req_file import parse_requirements
from pip._vendor import tomli
path = sys.argv[1]
text = open(path).read()
if path.endswith(".txt"): pins = [re.sub(r"\\[.*\\]|\\s*;.*", "", r.requirement).strip().split("==") for r in parse_requirements(path, session=None)]
elif "Pipfile" in path: pins = [(n, p["version"][2:]) for k, s in json.loads(text).items() if k != "_meta" for n, p in s.items() if "version" in p]
else:
    lock = tomli.loads(text)
    pins = [(p["name"], p["version"]) for p in lock.get("package", lock.get("packages")) if "files" in p and p["files"] or "wheels" in p or "sdist" in p]
text = re.sub(r'content.hash.*|"sha256": .*', "", text)
print(json.dumps([sorted({re.sub(r"[-_.]+", "-", n).lower() + "==" + v for n, v in pins}), sorted(set(re.findall(r'sha256(?::| = ")([0-9a-f]{64})', text)))]))`;

  it.each(corpusNames('locks'))('reads the same pins and hashes in %s as Python does', (name) => {
    const path = join(CORPUS, 'locks', name, readdirSync(join(CORPUS, 'locks', name))[0]);
    const { pins } = readLocks([path]);
    const sorted = (values) => [...new Set(values)].sort();
    const ours = [
      sorted(pins.map((pin) => `${pin.name}==${pin.version}`)),
      sorted(
        pins.flatMap(({ files }) =>
          files.flatMap(({ hashes }) => hashes.map(({ digest }) => digest)),
        ),
      ),
    ];
    expect(ours[0].length).toBeGreaterThan(0);
    expect(ours).toEqual(JSON.parse(execFileSync(PYTHON, ['-c', SCRIPT, path])));
  });
});

describe('targets', () => {
  const tags = [
    'cp311-cp311-manylinux_2_17_x86_64.manylinux2014_x86_64',
    'cp312-cp312-musllinux_1_2_aarch64',
    'cp39-abi3-macosx_10_9_universal2',
    'cp312-cp312-win_amd64',
    'pp310-pypy310_pp73-win32',
  ];
  const files = [
    ...tags.map((tag) => ({ filename: `a-1-${tag}.whl` })),
    { filename: 'a-1.tar.gz' },
  ];

  it.each([
    [[], [], [0, 1, 2, 3, 4, 5]],
    [['3.12'], [], [1, 2, 3]],
    [['3.11'], ['linux-x86_64'], [0]],
    [['3.11,3.12'], ['linux'], [0, 1]],
    [['3.12'], ['macosx_14_0_arm64', 'windows'], [2, 3]],
    [['3.12'], ['manylinux2014_aarch64'], [5]],
  ])('keeps for %j on %j the files %j', (pythons, platforms, kept) => {
    expect(filesFor(files, parseTargets(pythons, platforms))).toEqual(kept.map((at) => files[at]));
  });

  it('refuses what it cannot read', () => {
    expect(() => parseTargets(['312'], [])).toThrow('--python');
    expect(() => parseTargets([], ['linux-z80'])).toThrow('--platform');
  });
});
