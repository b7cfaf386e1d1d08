import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { stringify } from 'yaml';
import { folder } from '../../../../test/support/cleanup.ts';
import { readLocks } from '../read.ts';

function read(document) {
  const text = typeof document === 'string' ? document : JSON.stringify(document);
  return readLocks([join(folder({ sbom: text }), 'sbom')]);
}
const cycloneDx = (...components) => ({ bomFormat: 'CycloneDX', components });
const xml = (body) =>
  `<?xml version="1.0"?>\n<bom xmlns="http://cyclonedx.org/schema/bom/1.6">${body}</bom>`;
const sha256 = (digest) => [{ algorithm: 'sha256', digest }];
const namesIn = (document) => read(document).requirements.map(({ name }) => name);

const ref = (referenceLocator) => [{ referenceType: 'PURL', referenceLocator }];
const spdx = {
  spdxVersion: 'SPDX-2.3',
  documentDescribes: ['SPDXRef-app'],
  packages: [
    { SPDXID: 'SPDXRef-app', name: 'app' },
    { name: 'left', externalRefs: ref('pkg:npm/left@1') },
    {
      name: 'A_b',
      versionInfo: '1.10',
      checksums: [{ algorithm: 'SHA256', checksumValue: 'AA' }],
      externalRefs: ref('pkg:pypi/A_b'),
    },
  ],
};

it.each(
  Object.entries({
    'CycloneDX JSON': cycloneDx({
      purl: 'pkg:npm/left@1',
      components: [{ purl: 'pkg:pypi/A_b@1.10', hashes: [{ alg: 'SHA-256', content: 'AA' }] }],
    }),
    'CycloneDX XML': xml(`
      <metadata><tools><components><component><purl>pkg:pypi/tool@1</purl></component></components></tools></metadata>
      <components><!-- <component><purl>pkg:pypi/gone@1</purl></component> -->
        <component type='library' bom-ref="a>b"><purl>pkg:npm/left@1</purl><licenses/><components>
          <c:component><purl> <![CDATA[pkg:pypi/]]>A&#95;b&#x40;1.10?a=b&amp;c=d </purl>
            <hashes><hash alg="SHA-256">AA</hash></hashes></c:component>
        </components></component>
      </components>`),
    'SPDX JSON': spdx,
    "SPDX from GitHub's API": { sbom: spdx },
    'SPDX YAML': stringify(spdx).replace('"1.10"', '1.10'),
    'SPDX tag-value': `# A comment
SPDXVersion: SPDX-2.3
Relationship: SPDXRef-DOCUMENT DESCRIBES SPDXRef-app
PackageName: app
SPDXID: SPDXRef-app
FileName: ./setup.py
SPDXID: SPDXRef-file
PackageName: A_b
PackageComment: <text>one
PackageName: quoted</text>
PackageVersion: 1.10
PackageChecksum: SHA256: AA
ExternalRef: PACKAGE-MANAGER purl pkg:pypi/A_b`,
    'SPDX 3': {
      '@context': 'https://spdx.org/rdf/3.0.1/spdx-context.jsonld',
      '@graph': [
        { type: 'software_Sbom', rootElement: ['app'] },
        { type: 'software_Package', spdxId: 'app', name: 'app' },
        { type: 'software_Package', software_packageUrl: 'pkg:npm/left@1' },
        {
          type: 'software_Package',
          externalIdentifier: [
            { externalIdentifierType: 'packageUrl', identifier: 'pkg:pypi/a-b@1.10' },
          ],
          verifiedUsing: [{ type: 'Hash', algorithm: 'sha256', hashValue: 'aa' }],
        },
      ],
    },
  }),
)('reads the Python component of %s, and no other', (_, document) => {
  expect(read(document)).toMatchObject({
    requirements: [{ name: 'a-b', version: '1.10', files: [{ hashes: sha256('aa') }] }],
    unlocked: [],
  });
});

describe('a component', () => {
  it.each(['pkg:pypi/a@1%2Bx', 'pkg:PyPI/a@1+x#sub', 'pkg://pypi/a@1+x?repository_url=u@h'])(
    'has the version 1+x in %s',
    (purl) => {
      expect(read(cycloneDx({ purl })).requirements[0].version).toBe('1+x');
    },
  );

  const hash = (content, alg = 'SHA-256') => ({ alg, content });
  const at = (url, ...hashes) => ({ externalReferences: [{ type: 'distribution', url, hashes }] });
  const named = [{ filename: 'a-1.zip', hashes: sha256('aa') }];
  it.each([
    [at('https://h.test/a-1.zip', hash('aa')), named],
    [at('https://h.test/simple/a/#a-1.zip', hash('aa')), named],
    [{ purl: 'pkg:pypi/a@1?file_name=a-1.zip&checksum=sha256:aa' }, named],
    [
      at('https://h.test/simple/a/', hash('aa'), hash('bb')),
      [{ hashes: sha256('aa') }, { hashes: sha256('bb') }],
    ],
    [{ hashes: [hash('aa'), hash('bb', 'MD5')] }, [{ hashes: sha256('aa') }]],
    [{ hashes: [hash('aa', 'SHA-1')] }, []],
  ])('with %j has the files %j', (keys, files) => {
    expect(read(cycloneDx({ purl: 'pkg:pypi/a@1', ...keys })).requirements[0].files).toEqual(files);
  });

  it.each([
    [{ purl: 'pkg:pypi/a' }, 'not pinned'],
    [{ purl: 'pkg:pypi/a', version: '>= 1' }, 'not pinned'],
    [{ purl: 'pkg:pypi/a/b@1' }, 'not a valid project name'],
    [{ purl: 'pkg:pypi/a@1?vcs_url=git%2Bhttps://git.test/a' }, 'version control'],
    [{ purl: 'pypi/a@1' }, 'no valid pkg:pypi purl'],
    [{ name: 'a', type: 'application', properties: [{ name: 'cdx:poetry:group' }] }, 'no valid'],
    [{ name: 'a', version: '1', type: 'library' }, 'no purl'],
  ])('with %j is reported', (component, reason) => {
    expect(read(cycloneDx(component)).unlocked[0].reason).toContain(reason);
  });

  it('is found at any depth', () => {
    const [open, close] = ['<components><component type="file">', '</component></components>'];
    const body = `${open.repeat(10_000)}<purl>pkg:pypi/a@1</purl>${close.repeat(10_000)}`;
    expect(namesIn(xml(body))).toEqual(['a']);
  });
});

describe('what an SBOM describes', () => {
  const metadata = { component: { purl: 'pkg:pypi/app@1' } };

  it('is not checked beside its dependencies', () => {
    expect(namesIn({ ...cycloneDx({ purl: 'pkg:pypi/a@1' }), metadata })).toEqual(['a']);
  });

  it('is checked when it is all that there is', () => {
    expect(namesIn({ ...cycloneDx(), metadata })).toEqual(['app']);
  });

  it('is checked when it is every package', () => {
    const packages = ['a', 'b'].map((id) => ({
      SPDXID: id,
      externalRefs: ref(`pkg:pypi/${id}@1`),
    }));
    const loose = { name: 'c' };
    expect(
      namesIn({ ...spdx, documentDescribes: ['a', 'b'], packages: [...packages, loose] }),
    ).toEqual(['a', 'b']);
  });
});

it('is unreadable when no component can be identified', () => {
  expect(read(cycloneDx({ name: 'a', version: '1' })).unlocked[0].isUnreadable).toBe(true);
});

it('reports an SBOM that has no Python component', () => {
  expect(read(cycloneDx({ purl: 'pkg:npm/a@1' })).unlocked[0].reason).toContain('names no Python');
});

it.each([
  [xml('<components>'), 'not valid XML at line 2'],
  [xml('').replace('</bom>', ''), 'not valid XML'],
  [xml('').replace('\n', '<!DOCTYPE bom [<!ENTITY a "b">]>'), 'not valid XML at line 1'],
  [{ bomFormat: 'CycloneDX', components: {} }, 'is not valid'],
  [cycloneDx('a'), 'is not valid'],
  [{ spdxVersion: 'SPDX-4.0' }, 'is not valid'],
  ['spdxVersion: SPDX-2.3\npackages: [', 'not valid YAML at line 2'],
  ['{"bomFormat": "CycloneDX",\n}', 'not valid JSON at line 2'],
  [`spdxVersion: &a SPDX-2.3\nx: [${'*a,'.repeat(101)}]`, 'over 100 aliases'],
  [`spdxVersion: SPDX-2.3\nx: ${'['.repeat(100)}`, 'nested too deeply'],
  ['SPDXVersion: SPDX-2.3\nDocumentComment: <text>cut', 'never closed'],
])('refuses %j', (document, message) => {
  expect(() => read(document)).toThrow(message);
});
