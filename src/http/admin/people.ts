// The admin routes for people who have signed in through a provider.
import { z } from 'zod';
import { signedInPerson } from '../../auth/sign-in/messages.ts';
import { closedObject, validate } from '../../lib/input/validate.ts';
import type { Services } from '../services.ts';
import { json, type Operation, operation } from './operation.ts';

// It is not in the path, since a name may have a slash, which proxies decode.
const signOutRequest = closedObject({ name: z.string().describe('As the list has it.') });

export function peopleOperations({ people }: Pick<Services, 'people'>): Operation[] {
  return [
    operation({
      method: 'GET',
      path: '/admin/people',
      summary: 'List the people who have a sign-in or a login token',
      scope: 'admin',
      responses: { 200: ['By name.', z.object({ people: z.array(signedInPerson) })] },
      handle: async () => json({ people: await people.list() }),
    }),
    operation({
      method: 'POST',
      path: '/admin/people/sign-out',
      summary: "End all of a person's sign-ins and login tokens",
      scope: 'admin',
      body: signOutRequest,
      responses: { 200: ['What was ended.', signedInPerson] },
      async handle({ actor, document }) {
        const { name } = validate(signOutRequest, await document(), 'the request');
        return json(await people.signOut(actor, name));
      },
    }),
  ];
}
