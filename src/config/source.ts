// The settings of one entry of `sources`.
import { z } from 'zod';
import { duration, httpUrl, publicUrl, sourceName } from '../lib/input/schemas.ts';
import { closedObject } from '../lib/input/validate.ts';
import { credentialsIn } from '../lib/url-credentials.ts';
import { takeTarget } from '../packaging/target-path.ts';
import { HOSTED } from '../policy/listing.ts';
import { namePatterns } from '../policy/name-patterns.ts';

const auth = closedObject({
  username: z.string().optional(),
  password: z.string().optional(),
  passwordFile: z.string().optional(),
  token: z.string().optional(),
  tokenFile: z.string().optional(),
}).refine(({ username, password, passwordFile, token, tokenFile }) => {
  const secrets = [password, passwordFile, token, tokenFile].filter((one) => one !== undefined);
  return secrets.length === 1 || (secrets.length === 0 && username !== undefined);
}, 'give exactly one of password, passwordFile, token and tokenFile');

const status = z
  .int()
  .min(400)
  .max(499)
  .refine((code) => code !== 429, '429 means "try later", never "no such project"');

export const sourceSchema = closedObject({
  name: sourceName.refine((name) => name !== HOSTED, 'this name belongs to uploads'),
  url: httpUrl.describe('The index root, or with `flat` the page.'),
  auth: auth.optional(),
  projects: namePatterns
    .min(1)
    .describe('Claims these names, and is asked for no others.')
    .optional(),
  default: z.boolean().describe('When false, only the views that name it ask it.').default(true),
  tracks: z
    .union([z.boolean(), publicUrl], { error: "expected false, or the owning index's URL" })
    .describe('The index that owns the names, or false to keep this URL off our pages.')
    .default(true),
  notFound: z.array(status).describe('Statuses that mean "no such project".').default([404, 410]),
  keepFields: z.boolean().describe('Relay underscored keys.').default(false),
  flat: z.boolean().describe('One --find-links page for many projects.').default(false),
  ttl: duration.describe("How long a page is fresh. Default: the source's max-age.").optional(),
  maxStale: duration
    .describe('How long an expired page is served while the source fails. Default: for ever.')
    .optional(),
  timeout: duration.describe('The longest silence from the source.').prefault('20s'),
  concurrency: z.int().min(1).describe('Requests at once, for pages and for files.').default(64),
  fileHosts: z
    .array(
      z
        .string()
        .regex(/^(?:\*\.)?(?:[\w.-]+|\[[\da-f:.]+\])(?::\d+)?$/i, 'expected host or host:port'),
    )
    .describe('Private hosts that its links may point to.')
    .default([]),
  caFile: z.string().describe('More certificate authorities to trust, as PEM.').optional(),
  certFile: z.string().min(1).describe('A client certificate, as PEM.').optional(),
  keyFile: z.string().min(1).describe('Its private key, if certFile lacks it.').optional(),
  mutable: z.boolean().describe('A filename may get new bytes.').default(false),
  metadata: z.boolean().describe('Serve .metadata for wheels that have none.').default(true),
  jsonApi: z
    .union([z.boolean(), publicUrl], { error: 'expected false, or the URL of its /pypi/' })
    .describe("Where it has PyPI's JSON API. Default: /pypi/ beside /simple/.")
    .default(true),
  advisories: z.boolean().describe('Whether advisories apply to its projects.').default(true),
  wheelgate: z
    .boolean()
    .describe('Whether it is another wheelgate. Default: learnt from its first answer.')
    .optional(),
})
  .refine(({ certFile, keyFile }) => certFile || !keyFile, 'keyFile needs a certFile')
  .transform((source) => {
    const url = new URL(source.url);
    const inline: SourceAuth | undefined = credentialsIn(url);
    url.username = '';
    url.password = '';
    url.hash = '';
    if (!source.flat && !url.pathname.endsWith('/')) url.pathname += '/';
    // What a narrowed page leaves out would be taken for removed, and rules that compare a file
    // with the project's others would not see them.
    if (!source.flat && source.wheelgate !== false) url.pathname = takeTarget(url.pathname).path;
    return { ...source, url: url.href, auth: source.auth ?? inline };
  });

export type SourceSettings = z.infer<typeof sourceSchema>;
export type SourceAuth = z.infer<typeof auth>;
