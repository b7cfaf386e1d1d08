// The bodies of Trusted Publishing (PEP 807), for the routes, `/openapi.json` and the command line.
import { z } from 'zod';
import { Problem, type ProblemKind } from '../lib/problem.ts';

export const EXCHANGE_TYPE = 'application/vnd.pypi.pytp.v1+json';
export const AUDIENCE_PATH = '_/oidc/audience';
export const MINT_PATH = '_/oidc/mint-token';
export const BURN_PATH = '_/oidc/burn-token';
/** A release is several uploads, so there are no single-use credentials. */
export const FEATURES = ['multi-use-token'] as const;

export const discoveryAnswer = z.object({
  'audience-endpoint': z.string(),
  'token-mint-endpoint': z.string(),
  features: z.array(z.string()),
  'default-features': z.array(z.string()),
});
export const audienceAnswer = z.object({ audience: z.string() });
export const mintRequest = z.object({
  token: z.string().min(1).describe('An identity token.'),
  features: z.array(z.enum(FEATURES, `only ${FEATURES.join(', ')} is supported`)).nullish(),
});
export const mintAnswer = z.object({
  success: z.literal(true),
  token: z.string().describe('The upload credential.'),
  expires: z.int().describe('In seconds since the epoch.'),
});
export const burnRequest = z.object({ token: z.string().describe('An upload credential.') });

/** PyPI's codes, which scripts around its publishing action look for. */
const KINDS = {
  'not-enabled': 'missing',
  'invalid-payload': 'invalid',
  'invalid-token': 'invalid',
  'invalid-publisher': 'invalid',
  'invalid-reuse-token': 'invalid',
} as const satisfies Record<string, ProblemKind>;

export type RefusalCode = keyof typeof KINDS;

export class ExchangeRefusal extends Problem {
  readonly code: RefusalCode;

  constructor(code: RefusalCode, message: string) {
    super(KINDS[code], message);
    this.code = code;
  }
}
