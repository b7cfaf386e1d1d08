import { parentPort } from 'node:worker_threads';
import { isProblem, messageOf, type ProblemKind } from '../problem.ts';

/** Functions of one argument, whose input and output survive structured cloning. */
export type Tasks = Record<string, (input: never) => unknown>;

export type Reply = { output: unknown } | { error: string; kind: ProblemKind | undefined };

/** The body of a worker thread: runs the tasks that a `TaskThread` sends. */
export function serveTasks(tasks: Tasks): void {
  parentPort?.on('message', async ({ task, input }: { task: string; input: never }) => {
    try {
      const output = await tasks[task]?.(input);
      parentPort?.postMessage({ output } satisfies Reply, buffersIn(output));
    } catch (error) {
      const kind = isProblem(error) ? error.kind : undefined;
      parentPort?.postMessage({ error: messageOf(error), kind } satisfies Reply);
    }
  });
}

// The buffers to transfer instead of copying. A small one may be part of Node's shared pool.
function buffersIn(output: unknown): ArrayBuffer[] {
  const values: unknown[] = typeof output === 'object' && output ? Object.values(output) : [];
  const large = values.filter(
    (value): value is Uint8Array => value instanceof Uint8Array && value.length > Buffer.poolSize,
  );
  return [...new Set(large.map(({ buffer }) => buffer as ArrayBuffer))];
}
