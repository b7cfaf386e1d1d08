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
      '--no-index',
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

const locksOf = (text, others = {}, environment = {}) =>
  readLocks([join(folder({ lock: text, ...others }), 'lock')], environment);
const locationsOf = (...args) => locksOf(...args).locations.map(({ location }) => location);

it.each([
  ['JSON', '{"version": 1}'],
  ['JSON with metadata', '{"metadata": {}, "items": []}'],
  ['JSON with _meta', '{"_meta": {}}'],
  ['a JSON list', '[{"name": "a", "version": "1"}]'],
  ['package-lock.json', '{"name": "a", "version": "1.0.0", "lockfileVersion": 3, "packages": {}}'],
  ['TOML', 'version = 1\ntitle = "x"'],
  ['TOML with metadata', '[metadata]\nname = "x"'],
  ['TOML without a table', 'name = "a"\nurl = "https://a.test/"'],
  ['Cargo.lock', 'version = 3\n[[package]]\nname = "a"\nversion = "1.0.0"\nsource = "registry+x"'],
  [
    'an old Cargo.lock',
    '[[package]]\nname = "a"\nversion = "1.0.0"\n[metadata]\n"checksum a" = "0"',
  ],
  ['pyproject.toml', '[project]\nname = "x"\nversion = "1"\ndependencies = ["a==1"]'],
  ['a YAML list', '- a==1\n- b==2'],
  ['YAML with URLs', 'home: https://a.test/\ndocs: https://b.test/'],
  ['go.sum', 'example.test/a v1.0.0 h1:abc/def=\nexample.test/b v1.0.0/go.mod h1:abc='],
  ['XML', '<?xml version="1.0"?>\n<project><name>a</name></project>'],
  ['a bom of another kind', '<bom><components/></bom>'],
  ['JSON-LD', '{"@context": "https://schema.org", "@graph": []}'],
  ['binary', Buffer.from([0x50, 0x4b, 3, 4, 0, 0, 0x2f, 0xff])],
])('refuses %s', (_, text) => {
  expect(() => locksOf(text)).toThrow('is not a lock file');
});

it.each(['# A heading', '--require-hashes', 'lock-version = "1.0"'])(
  'reports that %j names no package',
  (text) => {
    expect(locksOf(text).unlocked).toMatchObject([{ reason: expect.stringContaining('names no') }]);
  },
);

it.each([
  ['one\ntwo\nand some prose', true],
  ['one==1\nand some prose', undefined],
])('counts the prose in %j as unreadable: %s', (text, expected) => {
  expect(locksOf(text).unlocked.at(-1).isUnreadable).toBe(expected);
});

describe('where a lock sends the installer', () => {
  it.each([
    '-i URL',
    '-iURL',
    '-i\tURL',
    '-i "URL"',
    '-i \\\n  URL',
    '--index-url URL',
    "--index-url='URL'",
    '--index URL',
    '--pypi-url URL',
    '--extra-index-url=URL',
    '--extra URL',
    '-f URL',
    '-fURL',
    '--find URL',
    '--pre -i URL',
    '--trusted-host other.test --index-url URL',
    '--no-binary :all: -f URL # why',
    '# a comment\f-i URL',
  ])('reads %j', (line) => {
    const url = 'https://other.test/simple';
    expect(locationsOf(`${line.replace('URL', url)}\na==1`)).toEqual([url]);
  });

  it.each(['-r more', '--requirem=more', '--pre -c "more"'])('follows %j', (line) => {
    expect(locationsOf(line, { more: '-f wheels' })).toEqual(['wheels']);
  });

  it.each(['--no-index', '--no-i', '--pre --no-index'])('reports %j', (line) => {
    expect(locksOf(`${line}\na==1`).unlocked[0].reason).toContain('bypasses the index');
  });

  it.each(['a==1 -i https://other.test', '--trusted-host -i', '# -i https://other.test'])(
    'finds no location in %j, as pip finds none',
    (line) => {
      expect(locationsOf(line)).toEqual([]);
    },
  );

  it('expands a variable, and shows neither it, a password nor a query', () => {
    const line = `-i https://me:pw@\${HOST}/simple?key=k`;
    expect(locksOf(line, {}, { HOST: 'h.test' }).locations).toMatchObject([
      { location: 'https://me:pw@h.test/simple?key=k', text: `-i https://\${HOST}/simple` },
    ]);
  });

  const release = 'name = "a"\nversion = "1"';
  const formats = {
    'a uv registry': `version = 1\n[[package]]\n${release}\nsource = {registry = "URL"}`,
    'a uv file': `version = 1\n[[package]]\n${release}\nsource = {registry = "https://pypi.org/simple"}\nwheels = [{url = "URL"}]`,
    'a pylock file': `lock-version = "1.0"\n[[packages]]\n${release}\nsdist = {url = "URL"}`,
    'a Poetry source': `[[package]]\n${release}\nfiles = []\nsource = {type = "legacy", url = "URL"}\n[metadata]`,
    'a PDM file': `[metadata]\n[[package]]\n${release}\nfiles = [{url = "URL"}]`,
    'a Pipfile source': '{"_meta": {"sources": [{"url": "URL"}]}, "default": {}}',
  };
  it.each(Object.entries(formats))('reads %s', (_, text) => {
    expect(locationsOf(text.replace('URL', 'https://o.test/a'))).toEqual(['https://o.test/a']);
  });
  it.each(Object.entries(formats))("accepts %s that is PyPI's", (_, text) => {
    expect(locationsOf(text.replace('URL', 'https://files.pythonhosted.org/a'))).toEqual([]);
  });
});

describe("a project's own code", () => {
  const uv = (source, members = '') =>
    `version = 1\n[manifest]\nmembers = [${members}]\n[[package]]\nname = "m"\nsource = {${source}}`;
  const pylock = (keys) => `lock-version = "1.0"\n[[packages]]\nname = "m"\ndirectory = {${keys}}`;
  const pdm = (keys) => `[metadata]\nlock_version = "4.5"\n[[package]]\nname = "m"\n${keys}`;
  const poetry = (url) => pdm(`develop = true\nsource = {type = "directory", url = "${url}"}`);
  it.each([
    [uv('editable = "packages/m"', '"m"'), true],
    [uv('virtual = "../m"', '"m"'), true],
    [uv('virtual = "."'), true],
    [uv('editable = "vendor/m"'), false],
    [uv('git = "https://git.test/m"', '"m"'), false],
    [pylock('path = "./"'), true],
    [pylock('path = "packages/m", editable = true'), true],
    [pylock('path = "../m", editable = true'), false],
    [pdm('path = "./packages/m"\neditable = true'), true],
    [pdm('path = "./m-1.0.tar.gz"'), false],
    [poetry('libs/m'), true],
    [poetry('/opt/m'), false],
    ['.', true],
    ['.[dev]', true],
    ['--editable=./', true],
    ['-e ./m', false],
    ['# This file was autogenerated by uv via the following command:\n-e ./m', true],
  ])('in %j: %s', (text, expected) => {
    expect(locksOf(text).unlocked.map(({ isOwnProject = false }) => isOwnProject)).toEqual([
      expected,
    ]);
  });
});

// With a pattern that backtracks, these would not end.
it.each([' ', '\t', '[', '(', '-', '://', ' --hash=', '"', '\\', '@', '${', '.'])(
  'reads lines with a long run of %j',
  (unit) => {
    const run = unit.repeat(20_000);
    const lines = [`demo${run}(old) notes`, `-e ${run}x`, `b==1${run};x`, 'a==1'];
    expect(locksOf(lines.join('\n')).requirements.at(-1).name).toBe('a');
  },
);
