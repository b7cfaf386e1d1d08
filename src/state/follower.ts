// How other processes' changes reach this one: it polls the store for journal entries and notices.
import { PeriodicTask } from '../lib/async.ts';
import type { Coordinator } from '../storage/contracts.ts';
import type { Peers } from './peers.ts';
import type { ReplicatedState } from './replicated-state.ts';

/** Short enough that a change is in force everywhere within a second, even without pub/sub. */
const POLL_INTERVAL = 200;

/** Polls until the task is stopped. Pub/sub, where the store has it, only makes a poll sooner. */
export function followStore(
  replicatedState: ReplicatedState,
  peers: Peers,
  coordinator: Coordinator,
): PeriodicTask {
  const follower = new PeriodicTask(
    POLL_INTERVAL,
    () => Promise.all([replicatedState.sync(), peers.poll()]),
    // `sync` has already logged a failing store.
    () => undefined,
  );
  coordinator.onActivity(() => follower.wake());
  return follower;
}
