// What happens to the issuer and the grants. Where the replicas accept identities, each step has
// one of these beside its own event, so that they meet restarts and reloads without crowding them out.
import fc from 'fast-check';
import { NOTHING } from './commands.ts';
import { type Command, command, type Event, replica } from './scene.ts';
import { HOLDERS, HOUR, type Holder, ISSUER, SECOND, type ServerName } from './universe.ts';
import { FAULTS, type Fault } from './world/outages.ts';

const fault = fc.constantFrom(...(Object.keys(FAULTS) as Fault[]));

const IDENTITY_COMMANDS: readonly Command[] = [
  command(3, {}, () => NOTHING),
  command(2, { fault }, ({ fault }) => ({
    text: `the issuer fails: ${fault}`,
    run: ({ world }) => world.network.fail(ISSUER, { fault, part: 'everything' }),
  })),
  command(2, {}, () => ({
    text: 'the issuer recovers',
    run: ({ world }) => world.network.recover(ISSUER),
  })),
  command(2, { keepsOld: fc.boolean() }, ({ keepsOld }) => ({
    text: `the issuer has a new key${keepsOld ? '' : ', and withdraws the old ones'}`,
    run: ({ world }) => world.issuer.rotate(keepsOld),
  })),
  command(2, { replica, granted: fc.boolean() }, ({ replica, granted }) => ({
    text: `a reload of the ${replica} ${granted ? 'restores' : 'removes'} the builder's grant`,
    async run({ world, model }) {
      await world.clock.finish(world.servers[replica].reloadGrants(granted));
      model.identities.ungranted[granted ? 'delete' : 'add'](replica);
    },
  })),
];

/** After the event, a holder gets a token. After the wait, the latest tokens are used. */
export interface IdentityPlan {
  readonly event: Event;
  readonly holder: Holder;
  readonly lifetime: number;
  readonly server: ServerName;
}

export const identityPlans: fc.Arbitrary<IdentityPlan> = fc.record({
  event: fc.oneof(
    ...IDENTITY_COMMANDS.map(({ weight, events }) => ({ weight, arbitrary: events })),
  ),
  holder: fc.constantFrom('builder', ...HOLDERS),
  lifetime: fc.constantFrom(30 * SECOND, 5 * HOUR, 5 * HOUR),
  server: replica,
});
