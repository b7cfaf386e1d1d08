// Makes a failing sequence small. fast-check's own shrinker restarts after every success, and takes
// minutes here. This one tries each removal once in a pass, and takes seconds.
import { NOTHING } from './commands.ts';
import type { Failure } from './run.ts';
import { type Setup, SIMPLEST } from './setup.ts';
import type { Plan } from './step.ts';

export interface Case {
  readonly setup: Setup;
  readonly plans: readonly Plan[];
}

/** `play` must give the failure of a case, if it has one. Shrinking keeps to the same rule. */
export async function shrink(
  first: Failure,
  play: (candidate: Case) => Promise<Failure | undefined>,
): Promise<Failure> {
  let smallest = first;
  const attempt = async (change: Partial<Case>) => {
    const failure = await play({ ...smallest.played, ...change });
    if (failure?.rule === first.rule) smallest = failure;
  };
  const plans = () => smallest.played.plans;
  const edit = (index: number, change: Partial<Plan>) =>
    attempt({ plans: plans().with(index, { ...plans()[index], ...change }) });

  const dropSteps = () => dropParts(plans, (fewer) => attempt({ plans: fewer }));
  await dropSteps();
  for (let index = 0; index < plans().length; index++) {
    const reads = () => plans()[index]?.reads ?? [];
    await dropParts(reads, (fewer) => edit(index, { reads: fewer }));
    if (plans()[index]?.wait > 1) await edit(index, { wait: 1 });
    if (plans()[index] && plans()[index].event !== NOTHING) await edit(index, { event: NOTHING });
  }
  for (const [key, value] of Object.entries(SIMPLEST)) {
    const { setup } = smallest.played;
    if (String(setup[key]) !== String(value)) await attempt({ setup: { ...setup, [key]: value } });
  }
  await dropSteps();
  return smallest;
}

/** Tries the list without all of its items, then without each half, and so on down to each item. */
async function dropParts<T>(
  current: () => readonly T[],
  attempt: (fewer: readonly T[]) => Promise<void>,
): Promise<void> {
  for (let size = current().length; size >= 1; size = size === 1 ? 0 : Math.ceil(size / 2)) {
    for (let end = current().length; end > 0; end = Math.min(end - size, current().length)) {
      await attempt([...current().slice(0, Math.max(end - size, 0)), ...current().slice(end)]);
    }
  }
}
