// The admin routes for the queue of exception requests.
import { z } from 'zod';
import { readDocument } from '../../lib/input/read-document.ts';
import { validate } from '../../lib/input/validate.ts';
import { KIB } from '../../lib/units.ts';
import { approval, REQUEST_STATUSES, refusal, requestDetails } from '../../requests/messages.ts';
import { detailsOf } from '../../requests/request.ts';
import { type Context, readText } from '../request.ts';
import type { Services } from '../services.ts';
import { json, type Operation, operation } from './operation.ts';

const MAX_BODY_SIZE = 16 * KIB;

export const requestList = z.object({ requests: z.array(requestDetails) });

export function requestOperations({ requests }: Pick<Services, 'requests'>): Operation[] {
  return [
    operation({
      method: 'GET',
      path: '/admin/requests',
      summary: 'List the requests for an exception',
      scope: 'override',
      filters: true,
      query: { status: z.enum([...REQUEST_STATUSES, 'all']).default('waiting') },
      responses: { 200: ['Oldest first.', requestList] },
      handle: async ({ principal, query: { status } }) =>
        json({ requests: await requests.list(principal, status === 'all' ? undefined : status) }),
    }),
    operation({
      method: 'POST',
      path: '/admin/requests/:id/approve',
      summary: 'Approve a request, with an allow that expires',
      scope: 'override',
      filters: true,
      body: approval,
      responses: {
        200: ['The request. `warnings` says what the allow does not lift.', requestDetails],
        409: 'It is closed already, has since been reported as malware, or is for a range in which no release is known.',
      },
      async handle(call) {
        const terms = validate(approval, await optionalBody(call.c), 'the approval');
        return json(detailsOf(await requests.approve(idOf(call.c), terms, call)));
      },
    }),
    operation({
      method: 'POST',
      path: '/admin/requests/:id/decline',
      summary: 'Decline a request, with a reason',
      scope: 'override',
      filters: true,
      body: refusal,
      responses: { 200: ['The request.', requestDetails], 409: 'It is closed already.' },
      async handle(call) {
        const { reason } = validate(refusal, await optionalBody(call.c), 'the answer');
        return json(detailsOf(await requests.decline(idOf(call.c), reason, call)));
      },
    }),
  ];
}

function idOf(c: Context): string {
  return c.req.param('id') ?? '';
}

async function optionalBody(c: Context): Promise<unknown> {
  return readDocument(await readText(c, MAX_BODY_SIZE)) ?? {};
}
