// A project at `public` that depends on all the others. It never changes, so the model ignores it.

import { sha256, wheel } from '../../support/packages.ts';
import { userAgentOf } from '../../support/prefetch.ts';
import { HOSTED_PROJECT, PROJECTS, SCREENED } from '../universe.ts';
import { type Call, type Reply, reply } from './http.ts';

const SIMPLE_JSON = 'application/vnd.pypi.simple.v1+json';
const requires = [...PROJECTS, HOSTED_PROJECT, SCREENED.old.project];
const { project, filename, bytes, metadata } = wheel('application', '1.0', { requires });

/** What pip asks for first when it installs the project. */
export const FIRST_READS = [`/simple/${project}/`, `/files/${project}/${filename}.metadata`];
export const PIP_HEADERS = { accept: SIMPLE_JSON, 'user-agent': userAgentOf('pip', '25.0') };

const PAGE = JSON.stringify({
  meta: { 'api-version': '1.1' },
  name: project,
  files: [
    {
      filename,
      url: `/${filename}`,
      hashes: { sha256: sha256(bytes) },
      size: bytes.length,
      'upload-time': '2020-01-01T00:00:00Z',
      'core-metadata': { sha256: sha256(metadata) },
    },
  ],
});

/** Undefined for a request about anything else. */
export function answerForApplication({ path }: Call): Reply | undefined {
  if (path === FIRST_READS[0]) return reply(200, SIMPLE_JSON, PAGE);
  if (path === `/${filename}.metadata`) return reply(200, 'text/plain', metadata);
  return path === `/${filename}` ? reply(200, 'binary/octet-stream', bytes) : undefined;
}
