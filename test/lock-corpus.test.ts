// The lock file readers, compared with Python's on the lock files of real projects.
import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { readLocks } from '../src/cli/lockfiles/read.ts';
import { itWithCorpus } from './support/conditional.ts';
import { CORPUS, corpusNames, hasCorpus } from './support/corpus.ts';
import { defaultPython } from './support/pip.ts';

// An independent reading: pip's own parsers for the releases, and every sha256 in the text.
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

const sortedSet = (values) => [...new Set(values)].sort();

if (!hasCorpus) it.skip('reads the lock files of the corpus, which is absent, as Python does');

it.each(corpusNames('locks'))('reads the same releases and hashes in %s as Python does', (name) => {
  const directory = join(CORPUS, 'locks', name);
  const path = join(directory, readdirSync(directory)[0]);
  const [pythonReleases, pythonDigests] = JSON.parse(
    execFileSync(defaultPython(), ['-c', SCRIPT, path]),
  );

  const { requirements } = readLocks([path]);
  const releases = requirements.map(({ name, version }) => `${name}==${version}`);
  const hashes = requirements.flatMap(({ files }) => files).flatMap((file) => file.hashes);
  expect(releases.length).toBeGreaterThan(0);
  expect(sortedSet(releases)).toEqual(pythonReleases);
  expect(sortedSet(hashes.map(({ digest }) => digest))).toEqual(pythonDigests);
});

itWithCorpus.each(corpusNames('locks'))('finds nothing in %s that bypasses the index', (name) => {
  const directory = join(CORPUS, 'locks', name);
  expect(readLocks([join(directory, readdirSync(directory)[0])]).locations).toEqual([]);
});

itWithCorpus("reads uv's CycloneDX export", () => {
  const { requirements, unlocked } = readLocks([join(CORPUS, 'sbom/uv-export.cdx.json')]);
  expect(requirements).toHaveLength(12);
  expect(requirements.find(({ name }) => name === 'loc').version).toBe('1.0+cpu');
  expect(unlocked).toMatchObject([{ text: 'member', isOwnProject: true }]);
});
