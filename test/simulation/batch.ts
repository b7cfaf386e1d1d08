// Runs a batch of sequences, and shrinks the first one that breaks each rule.
import fc from 'fast-check';
import { COMMANDS } from './commands.ts';
import { INVARIANTS } from './invariants/index.ts';
import { type Failure, Run, type RunOptions } from './run.ts';
import { setups } from './setup.ts';
import { type Case, shrink } from './shrink.ts';
import { focuses, Step, screenedFocuses, sequences } from './step.ts';
import { Tally } from './tally.ts';
import type { File } from './universe.ts';
import { installClock } from './world/clock.ts';

export interface BatchOptions extends Omit<RunOptions, 'tally'> {
  /** Each sequence has its own seed. These count up from this one. */
  readonly seed: number;
  readonly runs: number;
  readonly shrink: boolean;
  print(text: string): void;
}

const PROGRESS_INTERVAL = 50;

const cases = fc.record({
  steps: sequences,
  setup: setups,
  focus: focuses,
  screened: screenedFocuses,
});

export async function runBatch(options: BatchOptions) {
  const { seed, runs, print } = options;
  installClock();
  const tally = emptyTally();
  /** Rule -> the seeds that break it. */
  const failures = new Map<string, number[]>();
  const before = process.cpuUsage();
  for (let done = 1; done <= runs; done++) {
    const own = seed + done - 1;
    const [{ steps, setup, ...drawn }] = fc.sample(cases, {
      seed: own,
      numRuns: 1,
      unbiased: true,
    });
    const focus = setup.screens === 'no' ? drawn.focus : drawn.screened;
    const failure = await new Run(setup, focus, { ...options, tally }).play(steps);
    if (failure) {
      const earlier = failures.get(failure.rule) ?? [];
      if (earlier.length === 0) await report(failure, own, focus, options);
      failures.set(failure.rule, [...earlier, own]);
    }
    if (done % PROGRESS_INTERVAL !== 0 && done !== runs) continue;
    const { user, system } = process.cpuUsage(before);
    const each = Math.round((user + system) / 1000 / done);
    const failed = [...failures.values()].flat().length;
    print(`${done} of ${runs} sequences, ${failed} failed, ${each} ms of CPU each`);
  }
  return { tally, failures };
}

function emptyTally(): Tally {
  const tally = new Tally();
  for (const command of Object.keys(COMMANDS)) tally.expect('Commands', command);
  for (const [name, { rules }] of Object.entries(INVARIANTS)) {
    for (const rule of rules) tally.expect(`Checks of ${name}`, rule);
  }
  return tally;
}

async function report(failure: Failure, seed: number, focus: File, options: BatchOptions) {
  const { without, print } = options;
  const play = ({ setup, plans }: Case) =>
    new Run(setup, focus, { ...options, tally: new Tally() }).play(
      plans.map((plan) => new Step(plan)),
    );
  print(`\nSeed ${seed} breaks "${failure.rule}"`);
  const { rule, transcript } = options.shrink ? await shrink(failure, play) : failure;
  const flag = rule === 'error' ? '' : ` --only "${rule}"`;
  const flags = without ? `${flag} --without "${without.source}"` : flag;
  print(`${transcript}\nReplay: npm run simulate -- --runs 1 --seed ${seed}${flags}\n`);
}
