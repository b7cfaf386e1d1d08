// Builds `/openapi.json`.

import { z } from 'zod';
import { loginOffer, loginRedemption, loginToken, whoami } from '../auth/sign-in/messages.ts';
import { installQuery } from '../dependencies/question.ts';
import { installCheck } from '../dependencies/report.ts';
import { projectList } from '../descriptions/own-projects.ts';
import { projectFacts } from '../descriptions/project-facts.ts';
import { searchResults } from '../descriptions/project-search.ts';
import { pendingAnswer, pendingRequest } from '../inspection/review/messages.ts';
import { VERSION } from '../lib/version.ts';
import { explanation } from '../policy/explain.ts';
import * as exchange from '../publish/exchange-messages.ts';
import { UPLOAD_TYPE, uploadRequests } from '../publish/messages.ts';
import { newRequest, openedRequest, requestOutcome } from '../requests/messages.ts';
import type { Operation } from './admin/operation.ts';
import { batchAnswer, batchRequest, queryAnswer, queryRequest } from './osv/messages.ts';

type Described = Omit<Operation, 'handle' | 'scope'> & {
  /** With `any`, it needs a token, whatever its scopes. */
  scope?: Operation['scope'] | 'any';
  mediaType?: string;
};

const problem = z.object({
  type: z.string(),
  title: z.string(),
  status: z.number(),
  detail: z.string(),
  contact: z.string().describe('Where to go, when policy is the cause.').optional(),
  errors: z
    .array(
      z.union([
        z.object({ path: z.string(), message: z.string() }),
        z.object({ code: z.string(), description: z.string() }).describe('In Trusted Publishing.'),
      ]),
    )
    .optional(),
});

const read = (path: string, summary: string, schema?: z.ZodType): Described => ({
  method: 'GET',
  path,
  summary,
  responses: { 200: schema ? ['Found.', schema] : 'Found.' },
});
const upload = (
  method: Described['method'],
  path: string,
  summary: string,
  status: number,
  body?: z.ZodType,
): Described => ({
  method,
  path: `/upload/${path}`,
  summary,
  body,
  scope: 'upload',
  mediaType: UPLOAD_TYPE,
  responses: { [status]: 'See PEP 694.' },
});

const osv = (base: string, subject: string): Described[] => [
  {
    method: 'POST',
    path: `${base}/v1/query`,
    summary: `OSV's API: the records of ${subject}, for one package`,
    body: queryRequest,
    responses: { 200: ['The records, or an empty object.', queryAnswer] },
  },
  {
    method: 'POST',
    path: `${base}/v1/querybatch`,
    summary: `OSV's API: the ids of ${subject}, for many packages`,
    body: batchRequest,
    responses: { 200: ['One result for each query, in order.', batchAnswer] },
  },
  read(`${base}/v1/vulns/:id`, "OSV's API: the record of an id that a query gave"),
];

/** The routes whose bodies other standards define. */
const STANDARD_ROUTES: readonly Described[] = [
  read('/simple/', 'List the projects (Simple API, HTML or JSON)'),
  read('/simple/:project/', "List a project's files (Simple API, HTML or JSON)"),
  read('/files/:project/:filename', 'A file, or its .metadata, .provenance or .asc'),
  read(
    '/packages/:a/:b/:hash/:filename',
    "The same file under PyPI's path, or as in /packages/source/d/demo/",
  ),
  read('/pypi/:project/json', "PyPI's JSON API for a project"),
  read('/pypi/:project/:version/json', "PyPI's JSON API for a release"),
  read('/explain/:project', "Every file's verdict, and the rule behind it", explanation),
  {
    method: 'POST',
    path: '/explain/:project/pending',
    summary: 'Check these files as their downloads would, without sending them',
    body: pendingRequest,
    responses: { 200: ['It waits a few seconds. /explain has the outcome.', pendingAnswer] },
  },
  ...osv('/osv', "advisories and the company's blocks"),
  ...osv('/osv-enforce', 'withheld releases, under ids that start with MAL-'),
  {
    ...read('/describe/:project', "A release's description, and every advisory", projectFacts),
    query: { version: z.string().describe('By default, the newest that is served.') },
  },
  {
    ...read('/why/:project', 'Follow dependencies, and name the withheld ones', installCheck),
    query: installQuery,
  },
  {
    ...read('/search', 'Find projects by name, and your own by summary too', searchResults),
    query: { q: z.string().describe('Words, or a requirement as it was pasted.') },
  },
  read('/projects', "List your company's own packages", projectList),
  {
    method: 'POST',
    path: '/requests',
    summary: 'Ask for an exception',
    body: newRequest,
    responses: {
      200: ['Joined to a waiting request for the same versions.', openedRequest],
      201: ['The new request.', openedRequest],
      429: 'Too many requests have been made, or are waiting.',
    },
  },
  read('/requests/:id', 'What became of a request for an exception', requestOutcome),
  read('/stage/:token/simple/:project/', 'The preview of a staged release'),
  { ...read('/whoami', 'Whose token this is, and what it may do', whoami), scope: 'any' },
  read('/login', 'Where a person confirms a login', loginOffer),
  {
    method: 'POST',
    path: '/login',
    summary: 'Exchange the code of a confirmed login for a token',
    body: loginRedemption,
    responses: { 201: ['The token.', loginToken] },
  },
  {
    method: 'DELETE',
    path: '/login',
    summary: 'Revoke the login token that is sent',
    scope: 'any',
    responses: { 204: 'Revoked.' },
  },
  read('/healthz', 'Whether the process is alive'),
  read('/readyz', 'Whether it should be sent requests'),
  read('/metrics', 'Prometheus metrics'),
  {
    method: 'POST',
    path: '/legacy/',
    summary: 'Upload one file, as twine does',
    scope: 'upload',
    responses: { 200: 'Published.', 409: 'The file exists.' },
  },
  {
    ...read('/.well-known/pytp', 'Discover Trusted Publishing (PEP 807)', exchange.discoveryAnswer),
    query: { discover: z.string().describe("The upload URL's path, as in /legacy/.") },
  },
  {
    ...read(`/${exchange.AUDIENCE_PATH}`, "An identity token's audience", exchange.audienceAnswer),
    query: { issuer: z.string().describe('For when providers have different audiences.') },
  },
  {
    method: 'POST',
    path: `/${exchange.MINT_PATH}`,
    summary: 'Exchange an identity token for an upload credential, once',
    body: exchange.mintRequest,
    responses: {
      200: ['A credential that lasts 15 minutes.', exchange.mintAnswer],
      422: 'The token is invalid, may not upload, or has minted already.',
    },
  },
  {
    method: 'POST',
    path: `/${exchange.BURN_PATH}`,
    summary: 'End an upload credential',
    body: exchange.burnRequest,
    responses: { 202: 'It no longer works, if it ever did.' },
  },
  upload('POST', '', 'Open a publishing session', 201, uploadRequests.session),
  upload('GET', ':token', "Read a session's status", 200),
  upload('DELETE', ':token', 'Cancel a session', 204),
  upload('POST', ':token/publish', 'Publish a session', 201, uploadRequests.action),
  upload('POST', ':token/extend', 'Extend a session', 200, uploadRequests.extend),
  upload('POST', ':token/files', 'Begin a file upload', 202, uploadRequests.file),
  upload('GET', ':token/files/:id', "Read a file upload's status", 200),
  upload('DELETE', ':token/files/:id', 'Cancel or delete a file', 204),
  upload('POST', ':token/files/:id/complete', 'Complete a file upload', 201, uploadRequests.action),
  upload('POST', ':token/files/:id/extend', 'Extend a file upload', 200, uploadRequests.extend),
];

/** OpenAPI 3.1, from the same schemas that validate requests. */
export function openApiDocument(operations: readonly Operation[]): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const route of [...STANDARD_ROUTES, ...operations]) {
    const path = route.path.replace(/:(\w+)/g, '{$1}');
    paths[path] = { ...paths[path], [route.method.toLowerCase()]: describe(route) };
  }
  return {
    openapi: '3.1.0',
    info: {
      title: 'wheelgate',
      version: VERSION,
      description:
        'The routes for reading packages also answer under /views/{name}/, /at/{time}/ and /for/{python}-{platform}/, in any order. Under /for/3.12-linux-x86_64/, project pages and the JSON API list only the files that such a machine could install.',
    },
    servers: [{ url: '.' }],
    paths,
    components: {
      schemas: { Problem: jsonSchemaOf(problem) },
      securitySchemes: {
        bearer: { type: 'http', scheme: 'bearer' },
        basic: { type: 'http', scheme: 'basic' },
      },
    },
  };
}

function describe({
  path,
  summary,
  scope,
  query = {},
  body,
  responses,
  mediaType = 'application/json',
}: Described): object {
  const content = (schema: z.ZodType): object => ({
    [mediaType]: { schema: jsonSchemaOf(schema) },
  });
  const answers = Object.entries(responses).map(([status, answer]) => [
    status,
    typeof answer === 'string'
      ? { description: answer }
      : { description: answer[0], content: content(answer[1]) },
  ]);
  const scopes = scope === 'any' ? [] : [scope];
  return {
    summary,
    security: scope && [{ bearer: scopes }, { basic: scopes }],
    parameters: [
      ...[...path.matchAll(/:(\w+)/g)].map(([, name]) => ({
        name,
        in: 'path',
        required: true,
        schema: { type: 'string' },
      })),
      ...Object.entries(query).map(([name, schema]) => ({
        name,
        in: 'query',
        schema: jsonSchemaOf(schema),
      })),
    ],
    requestBody: body && { required: true, content: content(body) },
    responses: {
      ...Object.fromEntries(answers),
      default: {
        description: 'A problem.',
        content: {
          'application/problem+json': { schema: { $ref: '#/components/schemas/Problem' } },
        },
      },
    },
  };
}

function jsonSchemaOf(schema: z.core.$ZodType): object {
  const { $schema: _, ...rest } = z.toJSONSchema(schema, { io: 'input' });
  return rest;
}
