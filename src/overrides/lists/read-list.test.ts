import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseWideSpecifier } from '../../packaging/version-range.ts';
import { readList } from './read-list.ts';
import { attempt } from './text.ts';

const read = (text, action = 'block') =>
  readList(text, { action }).changes.map(({ project, versions }) => `${project} ${versions}`);

function faultsOf(text, action = 'block') {
  try {
    return { read: read(text, action) };
  } catch (error) {
    return error.faults.map(({ path, message }) => `${path}: ${message}`);
  }
}

describe('one entry', () => {
  it.each([
    'my-lib==1.2',
    'My_Lib == 1.2  # compromised, 1.3 is safe',
    'my.lib[extra, other]==1.2 ; python_version < "3.12"',
    "my-lib==1.2; 'linux' in sys_platform",
    'my-lib==1.2 ; (os_name=="nt" or extra == "x") and python_full_version not in "3.9.0 3.9.1"',
    `"my-lib==1.2; sys_platform != 'win32'",`,
    '"my-lib==1.2; os_name == ""nt""",steals keys',
    'my-lib==1.2\t;\tos_name\t==\t"nt"',
    'requirement,found\n"my-lib==1.2; python_version < \'3.12\'",today',
    'my-lib (==1.2)',
    'my-lib==1.2 --hash=sha256:abc',
    'my-lib==1.2 \\\n    --hash=sha256:abc \\\n    --hash=sha256:def\n    # via app',
    'my-lib \\\n  ==1.2',
    '--index-url https://index.example/simple/\nmy-lib==1.2',
    'my-lib@1.2',
    'my-lib @ v1.2',
    'my-lib 1.2',
    'my-lib: 1.2',
    'my-lib - 1.2',
    'my-lib=1.2',
    'my-lib-1.2',
    'my-lib version 1.2.',
    'my-lib (1.2)',
    'my-lib 1.2 (PyPI)',
    'my-lib 1.2 (steals keys)',
    'my-lib 1.2 - steals keys',
    'pypi:my-lib@1.2',
    'pkg:pypi/my-lib@1.2',
    'pkg:PYPI/my_lib@1.2?file_name=my_lib-1.2.tar.gz#src',
    'https://pypi.org/project/my-lib/1.2/',
    'my_lib-1.2-py3-none-any.whl',
    'my-lib-1.2.tar.gz',
    '- `my-lib==1.2`',
    '* **my-lib** 1.2',
    '- [ ] [my-lib](https://example.com/a) _1.2_',
    '•\tmy-lib 1.2',
    '12. my-lib 1.2',
    '> my-lib 1.2',
    '```text\nmy-lib==1.2\n```',
    '\ufeff“my\u2011lib\u00a0==\u200b1.2”\r\n',
    '"my-lib==1.2",',
    'my-lib,1.2',
    'my-lib;1.2;;',
    'my-lib\t1.2\tmalware\t2026-03-24',
    '"my-lib","1.2","steals keys, and tokens"',
    '7,PyPI,my-lib,1.2,MAL-2026-1',
    'my-lib==1.2,steals keys',
    '| my-lib | 1.2 |',
    'my-lib,1.2,"see ticket #12" # from Sam',
    '\x1b[31mmy-lib\x1b[0m 1.2',
    'my-lib,="1.2"',
  ])('reads %j', (text) => expect(read(text)).toEqual(['my-lib ==1.2']));

  it.each([
    ['a==1.0; python_dateutil==2.0', 'a ==1.0', 'python-dateutil ==2.0'],
    ['a==1.0; extra-tools==2.0', 'a ==1.0', 'extra-tools ==2.0'],
    ['a==1.0; python_version < "3.9", b==2.0; os_name == "nt"', 'a ==1.0', 'b ==2.0'],
    ['PyPI;platform_tools;1.0', 'platform-tools ==1.0'],
    ['pkg:pypi/a@1.0?file_name=a.zip,pkg:pypi/b@2.0', 'a ==1.0', 'b ==2.0'],
    ['a-1.0, 1.1', 'a ==1.0', 'a ==1.1'],
    ['a-1.0==1.1', 'a-1-0 ==1.1'],
  ])('loses nothing of %j', (text, ...expected) => expect(read(text)).toEqual(expected));

  it.each(['pip,1.2', 'pip 1.2', 'PyPI,pip,1.2', 'pip,1.2,malware'])(
    'tells a project from an ecosystem in %j',
    (text) => expect(read(text)).toEqual(['pip ==1.2']),
  );
});

describe('versions', () => {
  const CASES = [
    ['1.82.7, 1.82.8', '==1.82.7', '==1.82.8'],
    ['1.0 1.1 and 1.2', '==1.0', '==1.1', '==1.2'],
    ['1.0/1.1', '==1.0', '==1.1'],
    ['= 1.0 || = 1.1', '==1.0', '==1.1'],
    ['==1.4,==1.5', '==1.4', '==1.5'],
    ['1.10', '==1.10'],
    ['1!2.0rc1+cpu', '==1!2.0rc1+cpu'],
    ['1.0-1', '==1.0-1'],
    ['===2004d', '===2004d'],
    ['all', '*'],
    ['All versions', '*'],
    ['*', '*'],
    ['==*', '*'],
    ['1.2.x, 1.3.*', '==1.2.*', '==1.3.*'],
    ['<=1.4, 1.x', '<=1.4', '==1.*'],
    ['<1.5, 2.x before 2.3', '<1.5', '==2.*,<2.3'],
    ['>=1.5, ==1.*', '>=1.5,==1.*'],
    ['[1.0.0,2)', '>=1.0.0,<2'],
    ['>= 1.0, < 2.0', '>=1.0,<2.0'],
    ['≥1.0 ≤2.0', '>=1.0,<=2.0'],
    ['>=1.0,!=1.5,<2', '>=1.0,!=1.5,<2'],
    ['>=1.0, <1.2, >=2.0, <2.2', '>=1.0,<1.2', '>=2.0,<2.2'],
    ['0.9, >=1.0', '==0.9', '>=1.0'],
    ['1.0 – 1.5, 2.0', '>=1.0,<=1.5', '==2.0'],
    ['1.0.1-1.0.5', '>=1.0.1,<=1.0.5'],
    ['1.0 through 1.5', '>=1.0,<=1.5'],
    ['1.5 and earlier', '<=1.5'],
    ['all versions before 1.5', '<1.5'],
    ['1.5+', '>=1.5'],
    ['[1.0,2.0)', '>=1.0,<2.0'],
    ['[,2.0)', '<2.0'],
    ['[1.0, 1.1, 1.2]', '==1.0', '==1.1', '==1.2'],
    ['(1.0, 1.1)', '==1.0', '==1.1'],
  ];
  it.each(CASES)('reads %j in a line, a CSV cell and a Markdown cell', (text, ...expected) => {
    const lists = [
      `a ${text}`,
      `a,"${text}",malware`,
      `name,versions,note\na,"${text}",malware`,
      `| Name | Versions |\n|-|-|\n| a | ${text} |`,
    ];
    for (const list of lists) expect(read(list), list).toEqual(expected.map((one) => `a ${one}`));
  });

  it('takes a bare name for every version, and says so', () => {
    expect(readList('a==1\nb', { action: 'block' })).toMatchObject({
      changes: [{ versions: '==1' }, { project: 'b', versions: '*' }],
      notes: ['line 2: b has no version, so this means every version'],
    });
  });

  it('reads an allow narrow', () => {
    expect(read('a [1.0, 2.0]\nb all', 'allow')).toEqual(['a ==1.0', 'a ==2.0', 'b *']);
    expect(faultsOf('a\nb >=1, >=2\nc-1.0.tar.gz', 'allow')).toHaveLength(3);
  });
});

describe('a table', () => {
  it.each([
    'package,version\na,1.0\nb,2.0\nb,2.1',
    'package,version\na,1.0\nb,2.0,2.1',
    'sep=;\nEcosystem;Package Name;Fixed version;Affected Version(s)\nPyPI;a;1.1;1.0\n;;;\npip;b;3;2.0, 2.1',
    '#\tproject\tpackageName\tversions\n1\tweb\ta\t1.0\n2\tweb\tb\t2.0 2.1',
    'note,name,version\n"one,\n# two",a,1.0\n"say ""hi""",b,"2.0\n2.1"',
    'name,version\n“a”,“1.0”\nb,“2.0, 2.1”',
    'purl,found\npkg:pypi/a@1.0,today\npkg:pypi/b@2.0,today\npkg:pypi/b@2.1,today',
    'Package Version\n------- -------\na       1.0\nb       2.0\nb       2.1',
    '## Affected\n\n| **Package** | Versions | Safe version |\n|:--|--:|---|\n| [`a`](https://example.com/a) | **1.0** | 1.1 |\n| b | `2.0`<br>`2.1` | |',
    'Package | Version\n--- | ---\na | 1.0\nb | = 2.0 \\|\\| = 2.1',
    '| Name | Version |\n|-|-|\n| a | 1.0 |\n\n| Version | Name |\n|-|-|\n| 2.0 | b |\n\nb 2.1',
    '| Paket | Fassung |\n|-|-|\n| a | 1.0 |\n| b | 2.0, 2.1 |',
    'a==1.0, b==2.0, b@2.1',
    'name,version\na,1.0\nname,version\nb,2.0\n\nversion;package\n2.1;b',
  ])('reads %j', (text) => expect(read(text)).toEqual(['a ==1.0', 'b ==2.0', 'b ==2.1']));

  it.each([
    ['Package,Version,Also affected\na,1.0,1.1', '==1.0', '==1.1'],
    ['Package,Version,Malicious\na,2.0,1.0', '==2.0', '==1.0'],
    ['Package,Version,Malicious\na,2.0,yes', '==2.0'],
    ['| Package | Latest version | Compromised |\n|-|-|-|\n| a | 2.0 | 1.0 |', '==1.0'],
    ['Package,Introduced,Fixed\na,1.0,2.0', '>=1.0,<2.0'],
    ['Package,Introduced in,Fixed version\na,1.0,', '>=1.0'],
    ['Package,First affected version,Last affected version\na,1.0,2.0', '>=1.0,<=2.0'],
    ['Package,Operator,Version,Advice\na,==,1.0,remove all versions', '==1.0'],
    ['Package,Version,Note\na,all,all versions are malware', '*'],
    ['Package,CVSS\na,9.8', '*'],
    ['a >=1.0; <2.0', '>=1.0,<2.0'],
    ['a <1.0; >=2.0', '<1.0', '>=2.0'],
  ])('finds the versions in %j', (text, ...expected) => {
    expect(read(text)).toEqual(expected.map((one) => `a ${one}`));
  });

  it('names, once, a column of versions that it ignores', () => {
    expect(readList('name,version,seen\na,1.0,1.1\nb,2.0,2.1', { action: 'block' }).notes).toEqual([
      'line 2: ignored the column "seen", which seems to hold versions',
    ]);
  });

  it('allows from no more than one column', () => {
    expect(faultsOf('name,version,malicious\na,2.0,1.0', 'allow')[0]).toContain('several columns');
  });

  it('takes reasons from their column, unless one is given', () => {
    const reasonWith = (reason) =>
      readList('name,reason\na,steals keys', { action: 'block', reason }).changes[0].reason;
    expect([reasonWith(undefined), reasonWith('INC-1')]).toEqual(['steals keys', 'INC-1']);
  });

  it('takes a title for a project anywhere but at the top', () => {
    expect(read('package\na\npackage\nname==1.0')).toEqual(['a *', 'package *', 'name ==1.0']);
    expect(read('name,version,kind,note\na,,library,bad version')).toEqual(['a *']);
    expect(read('a,all versions,library\npip: all')).toEqual(['a *', 'pip *']);
    expect(read('name,1.0')).toEqual(['name ==1.0']);
  });
});

describe('a line that cannot be read', () => {
  it.each([
    ['pkg:npm/left-pad@1.0', 'not for PyPI'],
    ['pkg:npm/left-pad@1.0,malware', 'not for PyPI'],
    ['@scope/name@1.0', 'not for PyPI'],
    ['npm:left-pad@1.0', 'not for PyPI'],
    ['left-pad 1.0 (npm)', 'not for PyPI'],
    ['npm,left-pad,1.0', 'not for PyPI'],
    ['left-pad,1.0,npm', 'not for PyPI'],
    ['name,version,ecosystem\na,1.0,Hackage', 'not for PyPI'],
    ['name,purl\na,pkg:gem/a@1.0', 'not for PyPI'],
    ['These packages were compromised', 'not a version'],
    ['Affected:', 'heading'],
    ['Total: 40', 'heading'],
    ['Warning - read this', 'remark'],
    ['1.82.8', 'no project'],
    ['a==', 'not a version'],
    ['a@', 'not a version'],
    ['a@latest', 'not a version'],
    ['a==1.0 b==2.0', 'not a version'],
    ['a 1.0 (and all later)', 'not a version'],
    ['a 1.0 (or higher)', 'not a version'],
    ['a 1.0 - latest', 'not a version'],
    ['a,1.0,and later', 'which versions'],
    ['a,1.0,all versions are affected', 'which versions'],
    ['name,version,note\na,1.0,and earlier', 'which versions'],
    ['name,operator,version\na,<,2.0', 'which versions'],
    ['a 1.82.7/8', 'in full'],
    ['a 1.82.7, .8', 'in full'],
    ['a 1.82.7-9', 'in full'],
    ['a-1.0 1.1', 'has a version in it'],
    ['a ^1.0', 'not a version'],
    ['a>2,<1', 'no version can satisfy'],
    ['a, b, c', 'own line'],
    ['a==1.0, b', 'own line'],
    ['a,1.0,b,2.0', 'own line'],
    ['a,1.0,1.o,malware', 'not a version'],
    ['name;version\na;1,5', 'decimal comma'],
    ['name,version,reason\na,1.0,1.1', 'put quotes'],
    ['name,version\n,1.0', 'cell is empty'],
    ['name,version\na,"1.0', 'quote is not closed'],
    ['name,min version,max version', 'one column'],
    ['name,version,note\na,1.0,"oops\nb,2.0,"fine"', 'quote is not closed'],
    ['Malware,\nname,version\na,1.0', 'may be a title'],
    ['name,version\na>=1,<2', 'different versions'],
    ['name,seen\na,1.0', 'only its "seen" cell'],
    ['name,last good version\na,1.0', 'only its "last good version" cell'],
    ['name,introduced,fixed\na,"1.0, 3.0",2.0', 'not one version'],
    ['name,version\na,>=1.0; <2.0', 'is every version'],
    ['name,version,also affected\na,>=1.0,<2.0', 'is every version'],
    ['a >=1.0 || <2.0', 'is every version'],
    ['-r other.txt', 'options'],
    ['a @ https://user:secret@example.com/a.whl', 'https://example.com'],
    ['reque\u0455ts==1.0', 'not a valid project name'],
    [`a ${'1.0, '.repeat(3000)}`, 'too long'],
  ])('stops at case %#', (text, why) => {
    expect(faultsOf(text), text).toEqual([expect.stringContaining(why)]);
  });

  it('is named with every other', () => {
    const lines = Array.from({ length: 300 }, (_, at) => (at % 2 ? 'what is this' : 'a==1'));
    expect(faultsOf(lines.join('\r\n')).map((fault) => fault.split(':')[0])).toEqual(
      Array.from({ length: 150 }, (_, at) => `line ${2 * at + 2}`),
    );
  });

  it('includes an empty list', () => {
    expect(() => read('# nothing\n\nname,version\n')).toThrow('names no project');
  });
});

describe('any list', () => {
  const version = fc.array(fc.nat(30), { minLength: 2, maxLength: 4 }).map((all) => all.join('.'));
  const row = fc.tuple(
    fc.stringMatching(/^x[a-z\d]{1,6}(?:-[a-z\d]{1,4})?$/),
    fc.uniqueArray(version, { minLength: 1, maxLength: 3 }),
  );
  const FORMS = [
    ['', (name, all) => all.map((one) => `${name}==${one}`).join('\n')],
    ['', (name, all) => all.map((one) => `pkg:pypi/${name}@${one}`).join('\n')],
    ['', (name, all) => `- **${name}** (${all.join(', ')})`],
    ['', (name, all) => `${name}\t${all.join('\t')}\tmalware`],
    ['Version;Package', (name, all) => `${all.join(', ')};${name}`],
    ['|Package|Version|\n|-|-|', (name, all) => `|\`${name}\`| = ${all.join(' || = ')} |`],
  ];

  it('means the same in every form', () => {
    fc.assert(
      fc.property(fc.array(row, { minLength: 1 }), fc.constantFrom(...FORMS), (rows, form) => {
        const [header, write] = form;
        expect(read([header, ...rows.map((one) => write(...one))].join('\n'))).toEqual(
          rows.flatMap(([name, all]) => all.map((one) => `${name} ==${one}`)),
        );
      }),
    );
  });

  it('gives specifiers that can match, or a problem', () => {
    const piece = fc.constantFrom(...'a name version 1.0 2 == >= < * all pkg:pypi/'.split(' '));
    const mark = fc.constantFrom(...' ,;\t\n|"@-()[]\\#`');
    fc.assert(
      fc.property(fc.array(fc.oneof(piece, mark), { maxLength: 14 }), (parts) => {
        const { changes = [] } = attempt(() => readList(parts.join(''), { action: 'block' })) ?? {};
        const ranges = changes.map(({ versions }) => versions).filter((one) => one !== '*');
        expect(ranges.filter((one) => !parseWideSpecifier(one))).toEqual([]);
      }),
      { numRuns: 2000 },
    );
  });
});
