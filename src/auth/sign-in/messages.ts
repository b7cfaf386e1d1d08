// The bodies of the routes for `wheelgate login`, `whoami` and `people`.
import { z } from 'zod';
import { closedObject } from '../../lib/input/validate.ts';
import { SCOPES } from '../permissions.ts';

/** 256 bits, in base64url. */
const secret = z.string().regex(/^[\w-]{43}$/, 'is cut short or mistyped');

/** What `wheelgate login` puts in the address that it opens. */
export const loginRequest = z.object({
  challenge: secret,
  /** Where the command listens, on 127.0.0.1. Without it, the person copies the code. */
  port: z.coerce.number().int().min(1024).max(65_535).optional(),
});

export const loginOffer = z.object({
  providers: z.array(z.string()).describe('Those that people can sign in with.'),
  url: z.string().describe('The page that confirms a login.'),
});

export const loginRedemption = closedObject({
  code: z.string().max(200),
  verifier: z.string().max(200).describe("PKCE's code verifier, for the method S256."),
});

export const loginToken = z.object({ name: z.string(), token: z.string(), expires: z.string() });

export const whoami = z.object({
  name: z.string().describe('As the audit trail has it.'),
  provider: z.string().describe('Absent for a static token.').optional(),
  expires: z.string().describe('Absent for a static token.').optional(),
  grants: z.array(
    z.object({
      scopes: z.array(z.enum(SCOPES)),
      projects: z.array(z.string()).describe('Absent if it is for all projects.').optional(),
      view: z.string().optional(),
    }),
  ),
});

export const signedInPerson = z.object({
  name: z.string(),
  signIns: z.number().describe('In the console.'),
  loginTokens: z.number(),
  expires: z.string().describe('When the last of them ends.'),
});

export type LoginRequest = z.infer<typeof loginRequest>;
export type LoginOffer = z.infer<typeof loginOffer>;
export type LoginToken = z.infer<typeof loginToken>;
export type Whoami = z.infer<typeof whoami>;
export type SignedInPerson = z.infer<typeof signedInPerson>;
