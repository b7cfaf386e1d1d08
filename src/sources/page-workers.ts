import { isProblem, Problem } from '../lib/problem.ts';
import { TaskThread } from '../lib/threads/task-thread.ts';
import { KIB, MINUTE, SECOND } from '../lib/units.ts';
import {
  type PageKind,
  pageTasks,
  type ReadDocument,
  type ReadRequest,
  type RootRequest,
} from './page-tasks.ts';

/** A page up to this size is read in a few milliseconds, less than handing it over would take. */
const IN_PLACE_LIMIT = 96 * KIB;

/** Runs the catalog's heavy work without holding up the event loop. */
export class PageWorkers {
  readonly #pages = thread(30 * SECOND, MINUTE);
  /** Root lists have a thread of their own, so that no project page queues behind one. */
  readonly #roots = thread(5 * MINUTE, 5 * SECOND);

  async read<Kind extends PageKind>(request: ReadRequest<Kind>): Promise<ReadDocument<Kind>> {
    try {
      const worker = request.kind === 'root' ? this.#roots : this.#pages;
      return (readIfSmall(request) ?? (await worker.run('read', request))) as ReadDocument<Kind>;
    } catch (error) {
      throw isProblem(error, 'too-large') ? new Problem('bad-upstream', error.message) : error;
    }
  }

  async renderRoot(request: RootRequest): Promise<{ body: Uint8Array; digest: string }> {
    const size = request.lists.reduce((sum, { names }) => sum + names.length, 0);
    return size < IN_PLACE_LIMIT
      ? pageTasks.renderRoot(request)
      : this.#roots.run('renderRoot', request);
  }

  async close(): Promise<void> {
    await Promise.all([this.#pages.close(), this.#roots.close()]);
  }
}

function thread(timeLimit: number, idleTime: number): TaskThread<typeof pageTasks> {
  return new TaskThread(new URL('./page-worker.js', import.meta.url), { timeLimit, idleTime });
}

function readIfSmall(request: ReadRequest): ReadDocument | undefined {
  if (request.bytes.length > IN_PLACE_LIMIT) return undefined;
  try {
    return pageTasks.read({ ...request, limit: Math.min(request.limit, IN_PLACE_LIMIT) });
  } catch (error) {
    if (isProblem(error, 'too-large')) return undefined;
    throw error;
  }
}
