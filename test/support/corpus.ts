import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';

/**
 * Real index pages, lock files and advisories. They belong to their authors, so they are stored
 * beside the checkout. Declare tests that read them with `itWithCorpus` of conditional.ts.
 */
export const CORPUS = fileURLToPath(new URL('../../../shared/corpus', import.meta.url));
export const hasCorpus = existsSync(CORPUS);

export const corpusNames = (folder: string) =>
  hasCorpus ? readdirSync(join(CORPUS, folder)).sort() : [];
export const corpusText = (path: string) => readFileSync(join(CORPUS, path), 'utf8');

/** A resolved set of projects, with every filename on their pages. */
export const corpusGraph = (name: string) =>
  JSON.parse(gunzipSync(readFileSync(join(CORPUS, `graphs/${name}.json.gz`))).toString());

/** A page with every host replaced by `origin`, so that no link leads off loopback. */
export function corpusPage(name: string, origin: string) {
  return corpusText(`pages/${name}`).replace(/https?:\/\/[\w.-]+/g, origin);
}

/** The project of each page whose filename does not end in the project's name. */
const PROJECTS = {
  'apache-autoindex-tensorflow.html': 'tensorflow',
  'gcs-jax-releases.html': 'jaxlib',
  'pypi-2018-aws-adfs-ebsco.html': 'aws-adfs-ebsco',
  'pytorch-torch-stable.html': 'torch',
  'synthetic-argset-708.json': 'argset',
  'synthetic-nexus-style-relative.html': 'relative-url-test',
  'synthetic-qypi-708.html': 'qypi',
  'synthetic-qypi-base.html': 'qypi',
};

export const projectPages = corpusNames('pages')
  .filter((name) => !/^root-|not-simple/.test(name))
  .map((name) => ({ name, project: PROJECTS[name] ?? /(\w+)\.\w+$/.exec(name)[1] }));
