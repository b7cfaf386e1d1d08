// The settings of `identity`: the issuers whose tokens we accept, and what their holders may do.
import { z } from 'zod';
import { publicUrl, sourceName } from '../lib/input/schemas.ts';
import { closedObject } from '../lib/input/validate.ts';
import { grantSchema } from './grant.ts';

const LOOPBACK = /^(?:127(?:\.\d+){3}|\[::1\]|localhost)$/;

/** Keys that arrive over plain HTTP could be anyone's, unless they never leave the machine. */
export function isTamperProof({ protocol, hostname }: URL): boolean {
  return protocol === 'https:' || (protocol === 'http:' && LOOPBACK.test(hostname));
}

const text = z.string().trim().min(1, 'is empty');

const issuer = publicUrl
  .refine((url) => isTamperProof(new URL(url)), 'must be https://, except on loopback')
  .refine((url) => !/[?#]/.test(url), 'cannot have a query or a fragment')
  .refine(
    (url) => !url.endsWith('/.well-known/openid-configuration'),
    'is the discovery document: leave out /.well-known/openid-configuration',
  );

const providerSchema = closedObject({
  name: sourceName.describe('Grants refer to it, and it starts the name of each identity.'),
  issuer: issuer.describe('Exactly as in the iss claim of its tokens.'),
  audience: text.describe("The aud claim that a workload's token must have.").optional(),
  jwksFile: text.describe('Its public keys, in place of discovery. Re-read on change.').optional(),
  caFile: text.describe('More certificate authorities to trust, as PEM.').optional(),
  tokenFile: text.describe('A bearer token for its discovery and keys.').optional(),
  nameClaim: text.describe('The claim that names an identity in the records.').optional(),
  clientId: text.describe('Turns on sign-in to the console.').optional(),
  clientSecret: text.optional(),
  clientAuthMethod: z.enum(['client_secret_basic', 'client_secret_post']).optional(),
  scopes: z.array(text).min(1).describe('What a sign-in asks the issuer for.').optional(),
}).superRefine((provider, context) => {
  const refuse = (path: string[], message: string): void =>
    context.addIssue({ code: 'custom', path, message });
  if (!provider.audience && !provider.clientId) {
    refuse([], 'needs an audience for workloads, or a clientId for sign-in');
  }
  for (const key of ['clientSecret', 'clientAuthMethod', 'scopes'] as const) {
    if (provider[key] && !provider.clientId) refuse([key], 'needs a clientId');
  }
  for (const key of ['jwksFile', 'tokenFile'] as const) {
    if (provider[key] && !provider.audience) refuse([key], 'is for workloads: set audience too');
  }
  if (provider.jwksFile && provider.tokenFile) {
    refuse(['tokenFile'], 'is for discovery, which jwksFile replaces');
  }
});

export type ProviderSettings = z.infer<typeof providerSchema>;

const providersSchema = z.array(providerSchema).superRefine((providers, context) => {
  for (const [index, { name, issuer, audience }] of providers.entries()) {
    const refuse = (key: string, message: string): void =>
      context.addIssue({ code: 'custom', path: [index, key], message });
    const earlier = providers.slice(0, index);
    if (earlier.some((other) => other.name === name)) refuse('name', 'is used twice');
    if (audience === undefined) continue;
    if (earlier.some((other) => other.issuer === issuer && other.audience === audience)) {
      refuse('audience', 'must differ from that of an earlier provider with the same issuer');
    }
    if (providers.some((other) => other.issuer === issuer && other.clientId === audience)) {
      refuse('audience', "must differ from clientId, or a sign-in's ID token would be accepted");
    }
  }
});

export const identitySchema = closedObject({
  providers: providersSchema.describe('OpenID Connect issuers.').default([]),
  grants: z.array(grantSchema).describe('Without a grant, an identity may do nothing.').default([]),
});

export type IdentitySettings = z.infer<typeof identitySchema>;
