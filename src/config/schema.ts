// The configuration's keys and defaults. `npm run schemas` writes schemas/ from this.
import ipaddr from 'ipaddr.js';
import { z } from 'zod';
import { duration, parsed, publicUrl, size, sourceName } from '../lib/input/schemas.ts';
import { closedObject, nearest } from '../lib/input/validate.ts';
import { LOG_LEVELS } from '../lib/log.ts';
import { HOSTED } from '../policy/listing.ts';
import { namePatterns } from '../policy/name-patterns.ts';
import { issuesOfGrants } from './grant.ts';
import { identitySchema } from './identity.ts';
import { policySchema, viewsSchema } from './policy.ts';
import { redisSchema } from './redis.ts';
import { sourceSchema } from './source.ts';
import type { TrustedRoot } from './trusted-root.ts';
import { webhooksSchema } from './webhooks.ts';

export const PYPI = { name: 'pypi', url: 'https://pypi.org/simple/' };

export const UNSHARED_UPLOADS =
  "replicas on Redis would not see each other's uploaded files: set files.s3, or set hosted.dir to a volume that they all mount";

export interface Address {
  readonly host: string;
  readonly port: number;
}

function parseAddress(text: string): Address | undefined {
  const match = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]*)):)?(\d{1,5})$/i.exec(text.trim());
  if (!match || Number(match[3]) > 65535) return undefined;
  const host = match[1] ?? match[2] ?? '127.0.0.1';
  return { host: host || '0.0.0.0', port: Number(match[3]) };
}

/** As a browser writes it in `Origin`. */
function parseOrigin(text: string): string | undefined {
  if (text === '*') return text;
  return /^https?:\/\/[^\s/\\?#@*,]+\/?$/i.test(text) ? URL.parse(text)?.origin : undefined;
}

const file = z.string().min(1);
const caFile = file.describe('More certificate authorities to trust, as PEM.').optional();

const s3 = closedObject({
  bucket: z.string().min(1),
  endpoint: publicUrl.optional(),
  region: z.string().describe('Default: AWS_REGION, or else us-east-1.').optional(),
  prefix: z.string().default(''),
  accessKeyId: z.string().describe("Default: the AWS SDK's credential chain.").optional(),
  secretAccessKey: z.string().optional(),
  caFile,
  timeout: duration.describe('The longest silence from the store.').prefault('20s'),
}).refine(
  ({ accessKeyId, secretAccessKey }) => !accessKeyId === !secretAccessKey,
  'give both accessKeyId and secretAccessKey, or neither',
);

const OWN_PATHS =
  /^\/(?:simple|files|packages|explain|at|views|admin|legacy|upload|stage|project|console|assets)\/|^\/pypi\/$/;

const aliasPath = z
  .string()
  .regex(
    /^(?:\/(?!\.\.?(?:\/|$))[\w.+~-]+)+\/?$/,
    'expected a path such as /index/ or /root/pypi/+simple/',
  )
  .transform((path) => path.replace(/\/?$/, '/'))
  .refine((path) => !OWN_PATHS.test(path), "this path is one of wheelgate's own");

const alias = z
  .union([aliasPath, closedObject({ path: aliasPath, view: sourceName.optional() })])
  .transform((entry): { path: string; view?: string } =>
    typeof entry === 'string' ? { path: entry } : entry,
  );

export const configSchema = closedObject({
  $schema: z.string().optional(),
  listen: parsed(parseAddress, 'expected HOST:PORT, such as 127.0.0.1:8708').prefault('8708'),
  publicUrl: publicUrl
    .describe('Where clients reach us, for the links that must be absolute.')
    .transform((url) => new URL(url).href.replace(/\/*$/, '/'))
    .optional(),
  contact: z
    .string()
    .trim()
    .min(1)
    .max(200)
    .describe('Where a refused developer should go: a URL or an address.')
    .optional(),
  dataDir: file.optional(),
  workers: z.int().min(1).max(256).default(1),
  redis: redisSchema.optional(),
  cache: closedObject({
    memory: size.describe('For each worker.').prefault('256MB'),
    maxSize: size.describe('Pages in the data directory.').prefault('5GB'),
    notFoundTtl: duration.prefault('30s'),
    staleWhileRevalidate: duration.prefault('1m'),
  }).prefault({}),
  files: closedObject({
    maxSize: size.prefault('50GB'),
    clientMaxAge: duration
      .describe('How long clients reuse a file without asking.')
      .prefault('365d'),
    links: z
      .enum(['source', 'packages'])
      .describe("With packages, every link has the shape of PyPI's.")
      .default('source'),
    s3: s3.optional(),
  }).prefault({}),
  journal: closedObject({
    retention: duration
      .describe('How long the audit trail and history are kept. Default: for ever.')
      .optional(),
  }).prefault({}),
  cors: z
    .array(
      parsed(
        parseOrigin,
        'expected "*", or an origin with no path or wildcard, such as https://lab.corp.example',
      ),
    )
    .describe('Origins whose web pages may read pages and files.')
    .default([]),
  limits: closedObject({
    pageSize: size.describe('After decompression.').prefault('128MiB'),
    fileSize: size.prefault('20GB'),
  }).prefault({}),
  overridesDir: file.describe('<project>.yaml or .json files, reloaded on change.').optional(),
  offline: z.boolean().describe('Serve what is cached, and contact no source.').default(false),
  prefetch: z
    .union(
      [
        z.boolean(),
        closedObject({
          files: z.boolean().describe('With false, no wheel is prefetched.').default(true),
        }),
      ],
      { error: 'expected true, false, or { files: false }' },
    )
    .describe('Fetch what an installer will ask for next.')
    .default(true),
  sources: z
    .array(sourceSchema)
    .superRefine((sources, context) => {
      for (const [index, { name }] of sources.entries()) {
        if (sources.findIndex((other) => other.name === name) === index) continue;
        context.addIssue({ code: 'custom', path: [index, 'name'], message: 'is used twice' });
      }
    })
    .prefault([PYPI]),
  hosted: closedObject({
    projects: namePatterns.describe('Names that may be uploaded here.').default([]),
    dir: file
      .describe('Where uploads are kept, in place of S3. Replicas must share it.')
      .optional(),
    sessionTtl: duration.describe('How long an unpublished release is kept.').prefault('7d'),
    deferAfter: duration.describe('Checks that take longer are answered with 202.').prefault('5s'),
  }).prefault({}),
  aliases: z.array(alias).describe('Further paths at which the index answers.').default([]),
  usage: closedObject({
    detail: z.enum(['off', 'aggregate', 'identified']).default('aggregate'),
    retention: duration.prefault('90d'),
  }).prefault({}),
  webhooks: webhooksSchema.describe('Endpoints that are told of events.').prefault([]),
  policy: policySchema.prefault({}),
  views: viewsSchema.default({}),
  auth: closedObject({
    anonymousRead: z.boolean().default(true),
    adminToken: z.string().trim().min(1).optional(),
  }).prefault({}),
  identity: identitySchema.prefault({}),
  tls: closedObject({ certFile: file, keyFile: file }).optional(),
  trustedProxies: z
    .array(
      z
        .string()
        .refine(
          (text) => ipaddr.isValid(text) || ipaddr.isValidCIDR(text),
          'expected an IP address or a CIDR range',
        ),
    )
    .describe('Peers whose forwarded headers are believed.')
    .default([]),
  log: closedObject({
    level: z.enum(LOG_LEVELS).default('info'),
    requests: z.boolean().describe('One line for each request.').default(true),
  }).prefault({}),
  shutdown: closedObject({
    delay: duration.describe('Keep accepting for this long after SIGTERM.').prefault('0'),
    timeout: duration.describe('Then wait this long for transfers to end.').prefault('10m'),
  }).prefault({}),
}).superRefine(({ policy, views, aliases, hosted, redis, files, sources, identity }, context) => {
  if (hosted.projects.length > 0 && redis && !files.s3 && !hosted.dir) {
    context.addIssue({ code: 'custom', path: ['hosted'], message: UNSHARED_UPLOADS });
  }
  for (const [index, { view }] of aliases.entries()) {
    if (view === undefined || Object.hasOwn(views, view)) continue;
    context.addIssue({
      code: 'custom',
      path: ['aliases', index, 'view'],
      message: 'no view has this name',
    });
  }
  const known = { provider: identity.providers.map(({ name }) => name), view: Object.keys(views) };
  for (const issue of issuesOfGrants(identity.grants, known)) {
    context.addIssue({ code: 'custom', ...issue, path: ['identity', 'grants', ...issue.path] });
  }
  const sourceNames = [HOSTED, ...sources.map(({ name }) => name)];
  for (const [name, view] of Object.entries(views)) {
    for (const issue of issuesOfView(view, sourceNames, policy.advisories !== undefined)) {
      context.addIssue({ code: 'custom', ...issue, path: ['views', name, ...issue.path] });
    }
  }
});

function issuesOfView(
  { sources = [], advisories }: { sources?: string[]; advisories?: unknown },
  sourceNames: readonly string[],
  hasFeed: boolean,
): { path: (string | number)[]; message: string }[] {
  const unknown = sources.flatMap((source, index) => {
    if (sourceNames.includes(source)) return [];
    const message = `no source has this name; did you mean "${nearest(source, sourceNames)}"?`;
    return { path: ['sources', index], message };
  });
  const lacksFeed = { path: ['advisories'], message: 'needs policy.advisories.from' };
  return advisories && !hasFeed ? [...unknown, lacksFeed] : unknown;
}

/** The checked configuration, with absolute paths. */
export type Config = z.infer<typeof configSchema> & {
  readonly dataDir: string;
  /** What `policy.attestations.trustedRoot` held when the configuration was read. */
  readonly policy: { readonly root?: TrustedRoot };
};
export type S3Settings = z.infer<typeof s3>;

/** The names that an override's `sources` may use. */
export function sourceNamesOf({ sources }: Config): string[] {
  return [...sources.map(({ name }) => name), HOSTED];
}
