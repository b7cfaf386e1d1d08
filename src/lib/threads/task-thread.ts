import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import pLimit from 'p-limit';
import { codeOf, Problem } from '../problem.ts';
import type { Reply, Tasks } from './serve-tasks.ts';

const HEAP_LIMIT_MB = 2048;

export interface TaskThreadOptions {
  /** A task that runs longer is stopped, so that one input cannot block the thread for ever. */
  readonly timeLimit: number;
  /** The thread ends after this long without work, which frees its memory. */
  readonly idleTime: number;
}

/** A worker thread, started on demand, that runs one task at a time off the event loop. */
export class TaskThread<T extends Tasks> {
  readonly #entry: URL;
  readonly #options: TaskThreadOptions;
  readonly #oneAtATime = pLimit(1);
  readonly #closed = new AbortController();
  #worker: Worker | undefined;
  #idle: NodeJS.Timeout | undefined;

  /** `entry` is the bundle of a module that calls `serveTasks`; see scripts/build.js. */
  constructor(entry: URL, options: TaskThreadOptions) {
    this.#entry = entry;
    this.#options = options;
  }

  async run<Name extends keyof T & string>(
    task: Name,
    input: Parameters<T[Name]>[0],
  ): Promise<Awaited<ReturnType<T[Name]>>> {
    const reply = await this.#oneAtATime(() => this.#ask(task, input));
    if ('output' in reply) return reply.output as Awaited<ReturnType<T[Name]>>;
    throw reply.kind ? new Problem(reply.kind, reply.error) : new Error(reply.error);
  }

  async close(): Promise<void> {
    this.#closed.abort();
    await this.#terminate();
  }

  async #ask(task: string, input: unknown): Promise<Reply> {
    this.#checkOpen();
    clearTimeout(this.#idle);
    this.#worker ??= new Worker(this.#entry, {
      resourceLimits: { maxOldGenerationSizeMb: HEAP_LIMIT_MB },
    });
    const overdue = setTimeout(
      () => this.#worker?.emit('error', new Error('overdue')),
      this.#options.timeLimit,
    );
    try {
      this.#worker.postMessage({ task, input });
      const [reply] = await once(this.#worker, 'message', { signal: this.#closed.signal });
      this.#idle = setTimeout(() => this.#terminate(), this.#options.idleTime).unref();
      return reply;
    } catch (cause) {
      await this.#terminate();
      this.#checkOpen();
      throw new Problem(
        'bad-upstream',
        `reading it took too much time or memory (${codeOf(cause) ?? 'time'})`,
        { cause },
      );
    } finally {
      clearTimeout(overdue);
    }
  }

  #checkOpen(): void {
    if (this.#closed.signal.aborted) throw new Problem('unavailable', 'shutting down');
  }

  async #terminate(): Promise<void> {
    const worker = this.#worker;
    this.#worker = undefined;
    await worker?.on('error', () => undefined).terminate();
  }
}
