// Once the receiver is up, it gets every event under one id, and none that did not happen.
import {
  exposes,
  isTrueExposure,
  messagesOf,
  standingExposures,
  tellsOf,
} from '../model/events.ts';
import type { Model } from '../model/model.ts';
import { RECEIVER, SECOND } from '../universe.ts';
import type { World } from '../world/world.ts';
import type { Audit } from './invariant.ts';

/** The longest pause between two attempts, with its jitter. */
const LONGEST_RETRY = 12 * 60 * SECOND;
/** Enough for a new leader to take over, and to find what is new. */
const PATIENCE = 20 * SECOND;

export const webhooks: Audit = async ({ world, model, check }) => {
  if (!model.setup.webhooks) return;
  await letDeliveriesEnd(world, model);
  const { commits, exposures } = deliveriesOf(model);
  for (const arrived of commits) check('a committed change is delivered', arrived);
  for (const arrived of exposures) check('an exposure is delivered', arrived);

  const messages = messagesOf(model);
  for (const message of messages) {
    const { id, body, type } = message;
    const isStable = messages.every((other) => (other.id === id) === (other.body === body));
    check('an event has one id, and an id one event', isStable);
    const isTrue =
      type === 'exposure.found'
        ? isTrueExposure(model, message)
        : model.commits.some((commit) => tellsOf(message, commit));
    check('an event that is sent has happened', isTrue);
  }
};

async function letDeliveriesEnd({ network, clock }: World, model: Model): Promise<void> {
  network.recover(RECEIVER);
  await clock.wait(SECOND);
  if (network.log.some(({ host, fault }) => host === RECEIVER && fault)) {
    await clock.wait(LONGEST_RETRY);
  }
  const deadline = Date.now() + PATIENCE;
  const isDone = () => Object.values(deliveriesOf(model)).flat().every(Boolean);
  while (!isDone() && Date.now() < deadline) await clock.wait(SECOND / 2);
}

/** For each event that is owed, whether it has arrived. */
function deliveriesOf(model: Model) {
  const arrived = messagesOf(model).filter((message) => message.arrived);
  return {
    commits: model.commits.map((commit) => arrived.some((one) => tellsOf(one, commit))),
    exposures: standingExposures(model).map((owed) => arrived.some((one) => exposes(one, owed))),
  };
}
