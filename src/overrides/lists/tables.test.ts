import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { readList } from './read-list.ts';
import { attempt } from './text.ts';

const read = (text, action = 'block') =>
  readList(text, { action }).changes.map(({ project, versions }) => `${project} ${versions}`);
const notesOf = (text) => readList(text, { action: 'block' }).notes;

function faultsOf(text) {
  try {
    return { read: read(text) };
  } catch (error) {
    return error.faults.map(({ message }) => message);
  }
}

describe('a list as vendors write it', () => {
  it.each([
    'Ecosystem,Namespace,Name,Version,Artifact,Published\npypi,,alpha,1.0,tar-gz,2026-01-01',
    'Ecosystem,Namespace,Name,Version,Artifact\npypi,,alpha,1.0,py3-none-any-whl',
    'Name,Version,Artifact\nalpha,1.0,wheel',
    'Name,Version,Artifact\nalpha,1.0,',
    'Name,Version,Distribution\nalpha,1.0,sdist',
    'Name,Version,Module\nalpha,1.0,core',
    'Name,Version,Package\nalpha,1.0,wheel',
    'Name,Artifact,Version\nalpha,wheel,1.0',
    'Name,Artifact,Version\nalpha,alpha-1.0.tar.gz,1.0',
    'Project,Version,Distribution\nalpha,1.0,sdist',
    'Name,Package,Version\nStealer,alpha,1.0',
    'Name,Component,Version\nCredential stealer,alpha,1.0',
    'Name,Component,Version\nCVE-2026-1,alpha,1.0',
    'Module,Distribution,Version\ncore,alpha,1.0',
    'Project,Component,Version\nweb,alpha,1.0',
    'Package,Version,Dependencies\nalpha,1.0,requests',
    'Package,Version,Dependency\nalpha,1.0,transitive',
    'Package,Version,Affected projects\nalpha,1.0,web',
    'Package,Version,Package,Version\nalpha,1.0,,',
    'Legitimate package,Malicious package,Version\nrequests,alpha,1.0',
    'Package,Version,Legitimate package,Legitimate version\nalpha,1.0,requests,2.32',
    'Package,Version,Typosquat of\nalpha,1.0,requests',
    'Package,Version,Target package\nalpha,1.0,requests',
    'Package,Version,Malware\nalpha,1.0,Stealer',
    'Package,Version,Typosquat\nalpha,1.0,no',
    'name,version,purl,type\nalpha,1.0,pkg:pypi/alpha@1.0,library',
    'package_name,package_version,sha256\nalpha,1.0,0123456789abcdef0123456789abcdef',
    'NAME   INSTALLED VERSION  FIXED-IN  TYPE\nalpha  1.0                1.1       python',
    'Name,Version,ID,Fix Versions\nalpha,1.0,PYSEC-2026-1,1.1',
    'Package,Version,Status\nalpha,1.0,Removed',
    'Package,Version,Status\nalpha,1.0,not safe',
    'Package,Version,Note\nalpha,1.0,clean up the host',
    'Package,Version,Note\nalpha,1.0,steals keys, tokens',
    'Name,Version,Summary\nalpha,1.0,"Safe, fast client"',
    'Package,Version,Type of package\nalpha,1.0,stealer',
    'Package,Version,Fix available\nalpha,1.0,no',
    'Package,Version,Author,Downloads\nalpha,1.0,someone,"1,204"',
    '| # | Package name | Version | Upload date |\n|-|-|-|-|\n| 1 | alpha | 1.0 | 2026-01-01 |',
  ])('is read: %j', (text) => expect(read(text)).toEqual(['alpha ==1.0']));

  it.each([
    'Package,Version,Package,Version\nalpha,1.0,beta,1.1',
    '| Package | Version | Package | Version |\n|-|-|-|-|\n| alpha | 1.0 | beta | 1.1 |',
    '| Package | Package |\n|-|-|\n| alpha | beta |',
    'Package,Package\nalpha,wheel',
    'Package,Package\nalpha==1.0,alpha==1.1',
    'Name,Version,Component\nStealer,1.0,alpha',
    'Package,Typosquatted by\nrequests,reqeusts',
    'Package,Malicious copy\nrequests,reqeusts',
    'Package,\nalpha,beta',
    'Package 1,Package 2\nalpha,beta',
    'Package,Malicious package,Version\nrequests,reqeusts,1.0',
    'Package,Typosquat,Version\nrequests,reqeusts,1.0',
    'Package,Fake package\nrequests,reqeusts',
    'Package,Malicious\nrequests,reqeusts',
    'Package,Version,Malicious dependency\nalpha,1.0,beta',
    'Package,Version,Related packages\nalpha,1.0,"beta, gamma"',
    'Package,Version,Also affected\nalpha,1.0,beta',
    'Package,Dependency,Version\nalpha,beta,1.0',
    'Name,Module,Version\nalpha,core,1.0',
    'Name,Version,Library\nalpha,1.0,beta',
    'Name,Version,Module,Module version\nalpha,1.0,core,2.0',
    'Project,Version,Package,Version\nweb,3.0,alpha,1.0',
    'Project,Distribution,Version\nalpha,sdist,1.0',
    'Name,Purl\nStealer,pkg:pypi/alpha@1.0',
  ])('stops at two columns of names: %j', (text) => {
    expect(faultsOf(text)).toEqual([expect.stringContaining('keep one column of names')]);
  });

  it.each([
    ...'also to fixed plus maybe until except fixed-in remediated'
      .split(' ')
      .map((word) => [`alpha 1.0, ${word} 1.1`, 'more about the one before']),
    ['alpha==1.0; fixed: 1.1', 'more about the one before'],
    ['alpha 1.0, through 1.10', 'write ">=1.0,<=1.10"'],
    ['alpha 1.0 before 1.10', 'write ">=1.0,<1.10"'],
    ['Package,Version\nalpha,"1.0 up to 1.10"', 'write ">=1.0,<=1.10"'],
    ['alpha 1.0\nFixed: 1.1', 'may be a remark'],
    ['alpha\nVersion: 1.0', 'may be a remark'],
    ['alpha,1.0,onwards', 'which versions'],
    ['Version,Package\n1.0,alpha,beta', 'more cells'],
    ['Package,Version,Note\nalpha,1.0,malware,beta,1.1', 'in no column'],
    ['Name,Version,Component\nMAL-2026-1,1.0,alpha', 'is not a project'],
  ])('stops at %j', (text, why) => expect(faultsOf(text)).toEqual([expect.stringContaining(why)]));

  it.each([
    'Package,Version,Status\nalpha,1.0,not affected',
    'Package,Version,Status\nalpha,1.0,known_not_affected',
    'Package,Version,Verdict\nalpha,1.0,Confirmed benign',
    'Package,Version,Note\nalpha,1.0,False positive (retested)',
    'Package,Version,Compromised\nalpha,1.0,No',
    'Package,Version,isMalicious\nalpha,1.0,false',
    'Package,Version,False positive\nalpha,1.0,yes',
    '| Package | Version | Status |\n|-|-|-|\n| alpha | 1.0 | ✅ Safe |',
    'Package,Version,Comment\nalpha,1.0,this one is not affected',
    'alpha,1.0,unaffected',
    'alpha 1.0 (false positive)',
  ])('stops a block, and not an allow, of what is cleared: %j', (text) => {
    expect(faultsOf(text)).toEqual([expect.stringContaining('may not be affected')]);
    expect(read(text, 'allow')).toEqual(['alpha ==1.0']);
  });

  it('still reads several projects on a line, and a project that is named like a word', () => {
    expect(read('alpha 1.0, beta 1.1\nsafe==2')).toEqual(['alpha ==1.0', 'beta ==1.1', 'safe ==2']);
    expect(notesOf('alpha 1.0, beta 1.1')).toEqual(['line 1: took "beta 1.1" for another project']);
    expect(read('Name,Version,Artifact\nwheel,1.0,sdist')).toEqual(['wheel ==1.0']);
  });

  it('names each ignored column, and each status, once', () => {
    const text = 'Name,Version,Artifact,Status\na,1.0,wheel,live\nb,1.0,sdist,live\nc,1.0,,fixed';
    expect(notesOf(text)).toEqual([
      'line 2: ignored the column "artifact"',
      'line 2: ignored the column "status", which says "live"',
      'line 4: ignored the column "status", which says "fixed"',
    ]);
  });
});

describe('a table with shuffled, repeated and extra columns', () => {
  const EXTRAS = [
    ['Artifact', 'tar-gz'],
    ['Distribution', 'sdist'],
    ['Module', 'core'],
    ['Project', 'web'],
    ['Published', '2026-01-01'],
    ['Fixed version', '99.0'],
    ['Legitimate package', 'requests'],
    ['Status', 'removed'],
    ['CVSS', '9.8'],
  ];
  const FORMS = [
    (rows) => rows.map((row) => row.join(',')),
    (rows) => rows.map((row) => row.join('\t')),
    ([titles, ...rows]) =>
      [titles, titles.map(() => '-'), ...rows].map((row) => `| ${row.join(' | ')} |`),
  ];
  const table = fc
    .record({
      title: fc.constantFrom('Package', 'Name', 'Package name', 'Malicious package'),
      pairs: fc.constantFrom(1, 1, 1, 2),
      extras: fc.array(fc.constantFrom(...EXTRAS), { maxLength: 4 }),
    })
    .chain(({ title, pairs, extras }) => {
      const meant = ['alpha', 'beta'].slice(0, pairs);
      const columns = [
        ...meant.flatMap((name, at) => [
          [title, name],
          ['Version', `1.${at}`],
        ]),
        ...extras,
      ];
      return fc.record({
        columns: fc.shuffledSubarray(columns, { minLength: columns.length }),
        meant: fc.constant(meant.map((name, at) => `${name} ==1.${at}`)),
        extras: fc.constant(extras),
      });
    });

  it('gives exactly what is meant and names the rest, or stops', () => {
    let readCount = 0;
    fc.assert(
      fc.property(table, fc.constantFrom(...FORMS), ({ columns, meant, extras }, form) => {
        const text = form([0, 1].map((row) => columns.map((column) => column[row]))).join('\n');
        const entries = attempt(() => read(text));
        if (!entries) return;
        readCount++;
        expect(entries.toSorted(), text).toEqual(meant);
        const notes = notesOf(text).join();
        for (const [title] of extras) expect(notes, text).toContain(`"${title.toLowerCase()}"`);
      }),
      { numRuns: 600 },
    );
    expect(readCount).toBeGreaterThan(300);
  });
});
