import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import fc from 'fast-check';
import { parse } from 'parse5';
import { describe, expect } from 'vitest';
import { versionOfFilename } from '../src/packaging/filename.ts';
import { candidateOf, parseSpecifier } from '../src/packaging/specifier.ts';
import { parseVersion, sortVersions } from '../src/packaging/version.ts';
import { parsePage } from '../src/simple/parse.ts';
import { parseProjectInSteps, parseSourcePage } from '../src/sources/page-tasks.ts';
import { itIf, itWithCorpus, NO_CORPUS } from './support/conditional.ts';
import {
  CORPUS,
  corpusNames,
  corpusPage,
  corpusText,
  hasCorpus,
  projectPages,
} from './support/corpus.ts';
import { publicVersion, release, version } from './support/model.ts';
import { pythonsByPip } from './support/pip.ts';
import { startProxy } from './support/wheelgate.ts';

// These readers share no code with the product, and reduce both formats to the same fields.
function anchorsIn(node) {
  const own =
    node.tagName === 'a'
      ? [Object.fromEntries(node.attrs.map(({ name, value }) => [name, value]))]
      : [];
  return [...own, ...(node.childNodes ?? []).flatMap(anchorsIn)];
}
const pairOf = (text) => (text?.includes('=') ? Object.fromEntries([text.split('=')]) : undefined);

function filesInHtml(html) {
  return anchorsIn(parse(html))
    .map((anchor) => ({ anchor, url: new URL(anchor.href ?? '', 'http://base.test/a/b/') }))
    .filter(({ url }) => /\.(whl|gz|bz2|zip|egg|exe)$/.test(url.pathname))
    .map(({ anchor, url }) => {
      const metadata = anchor['data-core-metadata'] ?? anchor['data-dist-info-metadata'];
      return {
        filename: decodeURIComponent(url.pathname.split('/').at(-1)),
        hashes: pairOf(url.hash.slice(1)) ?? {},
        python: anchor['data-requires-python'] || undefined,
        yanked: anchor['data-yanked'] === '' || anchor['data-yanked'],
        metadata: metadata && (pairOf(metadata) ?? true),
        signed: anchor['data-gpg-sig'] && anchor['data-gpg-sig'] === 'true',
        provenance: anchor['data-provenance'],
        size: anchor['data-size'] && Number(anchor['data-size']),
        time: anchor['data-upload-time'],
      };
    });
}

function filesInJson(json) {
  return JSON.parse(json).files.map((file) => ({
    filename: file.filename,
    hashes: file.hashes,
    python: file['requires-python'] || undefined,
    yanked: file.yanked || undefined,
    metadata: file['core-metadata'] || file['data-dist-info-metadata'] || undefined,
    signed: file['gpg-sig'],
    provenance: file.provenance ?? undefined,
    size: file.size,
    time: file['upload-time'],
  }));
}

const filesIn = (name, text) => (name.endsWith('.json') ? filesInJson : filesInHtml)(text);

async function serving(name, settings = {}) {
  const { upstream, server } = await startProxy([], { source: { metadata: false }, ...settings });
  const text = corpusPage(name, upstream.origin);
  upstream.on('/', (_, response) => response.end(text));
  return { upstream, server, text };
}

describe('the corpus', () => {
  itWithCorpus.each(projectPages)(
    'serves $name in both formats with nothing lost',
    async ({ name, project }) => {
      const { server, text } = await serving(name);
      // A flat page can list one filename in several folders, and wheelgate lists it once.
      const expected = filesIn(name, text).filter(
        (file, at, all) =>
          !name.startsWith('pytorch') ||
          all.findIndex(({ filename }) => filename === file.filename) === at,
      );
      const json = await server.page(project);
      expect(expected.length).toBeGreaterThan(0);
      expect(filesInJson(json.text)).toEqual(expected);
      expect(filesInHtml((await server.get(`/simple/${project}/`)).text)).toEqual(expected);
      // Only a JSON page has these keys to compare with.
      if (name.endsWith('.json')) {
        const original = JSON.parse(text);
        expect(json.json.versions).toEqual(original.versions ?? ['0.0.0']);
        expect(json.json['project-status']).toEqual(original['project-status']);
        expect(json.json.meta['_last-serial']).toEqual(original.meta['_last-serial']);
      }
    },
  );

  const pairs = projectPages.filter(
    ({ name }) =>
      name.endsWith('.html') && corpusNames('pages').includes(name.replace(/html$/, 'json')),
  );
  itWithCorpus.each(pairs)(
    'gives the same files for $name and its JSON twin',
    async ({ name, project }) => {
      const served = async (page) => {
        const { server } = await serving(page);
        const files = filesInJson((await server.page(project)).text);
        // PyPI's HTML has no sizes or times, and each run has a port of its own.
        return files.map(({ size, time, provenance, python, ...file }) => ({
          ...file,
          python: python?.replaceAll(' ', ''),
          provenance: provenance?.replace(/:\d+/, ''),
        }));
      };
      expect(await served(name)).toEqual(await served(name.replace(/html$/, 'json')));
    },
  );

  itWithCorpus("treats devpi's web page as a failure", async () => {
    const { server } = await serving('devpi-web-luigi-not-simple.html');
    expect((await server.page('luigi')).status).toBe(502);
  });

  itWithCorpus.each([
    ['root-pypi-trimmed.html', 20],
    ['root-devpi-trimmed.html', 18],
  ])('lists the projects of %s', async (name, count) => {
    const { server } = await serving(name);
    expect((await server.get('/simple/?format=json')).json.projects).toHaveLength(count);
  });

  itWithCorpus('applies the OSV records to requests and django', async () => {
    const advisories = { from: join(CORPUS, 'osv'), high: 'block', unrated: 'yank' };
    const { upstream, server } = await startProxy([], { policy: { advisories } });
    upstream.on('/', ({ url }, response) =>
      response.end(corpusPage(`pypi-2026-${url.split('/')[2]}.json`, upstream.origin)),
    );
    await expect.poll(async () => (await server.get('/readyz')).status).toBe(200);
    const flagged = async (project) =>
      (await server.get(`/explain/${project}`)).json.files.filter(
        ({ rule }) => rule === 'advisory',
      );

    const requests = await flagged('requests');
    const old = JSON.parse(corpusText('pages/pypi-2026-requests.json')).files.filter(
      ({ filename }) => /^requests-([01]\.|2\.1?\d\.)/.test(filename),
    );
    expect(requests.map(({ filename }) => filename)).toEqual(old.map(({ filename }) => filename));
    expect(new Set(requests.map(({ verdict, reason }) => `${verdict} ${reason}`))).toEqual(
      new Set([
        'withheld GHSA-x84v-xcm2-53pg (high), fixed in 2.20.0; also known as PYSEC-2018-28, CVE-2018-18074',
      ]),
    );

    const django = await flagged('django');
    const series = (prefix, last) => [
      prefix,
      ...Array.from({ length: last }, (_, at) => `${prefix}.${at + 1}`),
    ];
    expect(new Set(django.map((file) => file.version))).toEqual(
      new Set([...series('4.2', 14), ...series('5.0', 7)]),
    );
    expect(django.find((file) => file.version === '5.0.7')).toMatchObject({
      verdict: 'yanked',
      reason: expect.stringContaining('PYSEC-2024-70 (unrated), fixed in 5.0.8'),
    });
  });

  itWithCorpus.each([
    ['requests', 'pypi-2026-requests.json'],
    ['pytz', 'pypi-2023-pytz.json'],
  ])("relays PyPI's JSON API for %s with our links", async (project, page) => {
    const { upstream, server } = await startProxy([]);
    const original = JSON.parse(corpusText(`legacy-json/${project}.json`));
    upstream.intercept = ({ url }, response) => {
      if (url === `/simple/${project}/`) response.end(corpusPage(page, upstream.origin));
      if (url === `/pypi/${project}/json`) response.end(JSON.stringify(original));
    };
    await server.override(project, { block: [{ versions: `>${original.info.version}` }] });
    const { json } = await server.get(`/pypi/${project}/json`);
    expect(json.info).toEqual(original.info);
    const comparable = ({ url, 'core-metadata': _, ...file }) => ({
      ...file,
      path: url.replace(/.*\/packages\//, ''),
    });
    expect(json.urls.map(comparable)).toEqual(original.urls.map(comparable));
    expect(json.urls[0].url).toMatch(/^\.\.\/\.\.\/packages\//);
  });
});

describe("agreement with Python's packaging", () => {
  // The reference is the copy of `packaging` in the newest pip on this machine.
  const oracle = pythonsByPip().at(-1);
  const SCRIPT = `
import json, sys
from pip._vendor.packaging.specifiers import SpecifierSet
from pip._vendor.packaging.utils import parse_sdist_filename, parse_wheel_filename
from pip._vendor.packaging.version import Version
def attempt(read):
    try: return str(read())
    except ValueError: return None
def of_file(name): return (parse_wheel_filename if name.endswith(".whl") else parse_sdist_filename)(name)[1]
job = json.load(sys.stdin)
valid = [Version(v) for v in job["versions"] if attempt(lambda: Version(v))]
json.dump({
  "files": [attempt(lambda: of_file(name)) for name in job["filenames"]],
  "normal": [attempt(lambda: Version(v)) for v in job["versions"]],
  "sorted": [str(v) for v in sorted(valid)],
  "matches": [[str(v) for v in valid if s.contains(v, prereleases=True)] for s in map(SpecifierSet, job["specifiers"])],
}, sys.stdout)`;

  const clause = (versions, prefixes) =>
    fc
      .oneof(
        fc.tuple(
          fc.constantFrom('<', '<=', '>', '>=', '==', '!='),
          fc.oneof(
            publicVersion,
            versions.filter((text) => !text.includes('+')),
          ),
        ),
        fc.tuple(
          fc.constantFrom('==', '!='),
          fc.oneof(
            version,
            release.map((text) => `${text}.*`),
          ),
        ),
        fc.tuple(
          fc.constant('~='),
          release.map((text) => `${text}.0`),
        ),
      )
      .map((parts) => parts.join(''))
      .filter((text) => prefixes || !/~|\*/.test(text));

  function compare(versions, { prefixes, filenames = [] }) {
    const valid = versions.filter(parseVersion);
    const anyClause = clause(fc.constantFrom(...valid), prefixes);
    const specifiers = fc
      .sample(fc.array(anyClause, { minLength: 1, maxLength: 2 }), 300)
      .map((clauses) => clauses.join(','));
    const input = JSON.stringify({ versions, filenames, specifiers });
    const theirs = JSON.parse(
      execFileSync(oracle.python, ['-W', 'ignore', '-c', SCRIPT], { input, maxBuffer: 1e9 }),
    );
    const candidates = valid.map(candidateOf);
    expect(versions.map((text) => parseVersion(text)?.text ?? null)).toEqual(theirs.normal);
    expect(sortVersions(valid).map((text) => parseVersion(text).text)).toEqual(theirs.sorted);
    const differences = specifiers.flatMap((text, at) => {
      const [matches, expected] = [parseSpecifier(text), new Set(theirs.matches[at])];
      return candidates
        .filter((one) => matches(one) !== expected.has(one.parsed.text))
        .map((one) => `${one.text} ${text}`);
    });
    expect(differences.slice(0, 20)).toEqual([]);
    return theirs.files;
  }

  function compareCorpus({ prefixes }) {
    const files = projectPages.flatMap(({ name, project }) =>
      parsePage(
        Buffer.from(corpusPage(name, 'http://127.0.0.1')),
        project,
        'http://127.0.0.1/a/b/',
      ).files.map(({ filename }) => ({ filename, ours: versionOfFilename(filename, project) })),
    );
    expect(files.filter(({ ours }) => !ours)).toEqual([]);
    const theirs = compare([...new Set(files.map(({ ours }) => ours))], {
      prefixes,
      filenames: files.map(({ filename }) => filename),
    });
    // Unlike pip, packaging reads no eggs or installers, and splits an sdist's name at its last
    // dash, which gives another version for these two.
    const differing = files.filter(
      ({ ours }, at) => theirs[at] !== null && theirs[at] !== parseVersion(ours)?.text,
    );
    expect(differing.map(({ ours }) => ours)).toEqual(['0.3.6-2', '0.3.7-1']);
  }

  // pip before 24.1 has packaging 21.3 or older, whose prefix matching (`~=` and `.*`) is wrong for
  // epochs and for short versions: it says that 2.post1 does not match `==2.0.*`.
  const oldPip = `needs pip 24.1 or later, and the newest here is ${oracle.version}`;
  for (const [operators, prefixes, runs] of [
    ['without ~= and .*', false, true],
    ['with ~= and .*', true, Number.parseFloat(oracle.version) >= 24.1],
  ]) {
    itIf(runs, oldPip)(`holds for random versions and specifiers, ${operators}`, () => {
      compare([...new Set(fc.sample(version, 400))], { prefixes });
    });

    itIf(runs && hasCorpus, hasCorpus ? oldPip : NO_CORPUS)(
      `holds for every filename in the corpus, ${operators}`,
      () => compareCorpus({ prefixes }),
    );
  }
});

itWithCorpus.each(projectPages.filter(({ name }) => /^pypi-202/.test(name)))(
  'reads $name in steps, as it does at once',
  async ({ name, project }) => {
    const bytes = Buffer.from(corpusText(`pages/${name}`));
    const request = { kind: 'project', name: project, url: 'http://127.0.0.1/a/b/', bytes };
    const textOf = (parsed) => JSON.stringify(parsed?.content);
    expect(textOf(await parseProjectInSteps(request)) === textOf(parseSourcePage(request))).toBe(
      true,
    );
  },
);
