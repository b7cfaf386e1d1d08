// The admin routes for tokens and the audit trail.

import { z } from 'zod';
import { coverageOf } from '../../auth/permissions.ts';
import { listedToken, tokenInfo, tokenRequest } from '../../auth/tokens.ts';
import { validate } from '../../lib/input/validate.ts';
import { Problem } from '../../lib/problem.ts';
import { auditFilterShape } from '../../state/audit-filter.ts';
import { auditPage } from '../../state/audit-trail.ts';
import type { Services } from '../services.ts';
import { json, noContent, type Operation, operation } from './operation.ts';

export const revisionCursor = z.coerce
  .number()
  .int()
  .min(1)
  .describe('Only revisions below this one.')
  .optional();

export function authOperations({
  tokens,
  auditTrail,
  views,
}: Pick<Services, 'tokens' | 'auditTrail' | 'views'>): Operation[] {
  return [
    operation({
      method: 'GET',
      path: '/admin/tokens',
      summary: 'List the tokens',
      scope: 'admin',
      responses: {
        200: ['The tokens, without their secrets.', z.object({ tokens: z.array(listedToken) })],
      },
      handle: async () => json({ tokens: await tokens.list() }),
    }),
    operation({
      method: 'POST',
      path: '/admin/tokens',
      summary: 'Create a token',
      scope: 'admin',
      body: tokenRequest,
      responses: {
        201: ['The token. Its secret is shown only now.', tokenInfo.extend({ token: z.string() })],
      },
      async handle({ actor, document }) {
        const request = validate(tokenRequest, await document(), 'the request for a token');
        checkViewOfToken(views, request.view);
        return json(await tokens.create(actor, request), 201);
      },
    }),
    operation({
      method: 'DELETE',
      path: '/admin/tokens/:name',
      summary: 'Revoke a token',
      scope: 'admin',
      responses: { 204: 'Revoked.' },
      handle: ({ c, actor }) => tokens.revoke(actor, c.req.param('name') ?? '').then(noContent),
    }),
    operation({
      method: 'GET',
      path: '/admin/audit',
      summary: 'List every change, newest first',
      scope: 'audit',
      filters: true,
      query: {
        limit: z.coerce.number().int().min(1).max(1000).default(100),
        before: revisionCursor,
        ...auditFilterShape,
      },
      responses: { 200: ['The entries. Pass `next` as `before` for more.', auditPage] },
      handle: async ({ query, principal }) =>
        json(await auditTrail.read(query, coverageOf(principal, 'audit'))),
    }),
  ];
}

export function checkViewOfToken(views: Services['views'], view: string | undefined): void {
  if (view === undefined || views.names.includes(view)) return;
  const faults = [{ path: 'view', message: 'no view has this name' }];
  throw new Problem('invalid', 'the request for a token is not valid', { faults });
}
