import { isProblem, Problem } from '../lib/problem.ts';
import { TaskThread } from '../lib/threads/task-thread.ts';
import { KIB, MINUTE, SECOND } from '../lib/units.ts';
import { type ParseRequest, type ParseResult, parseSourcePage } from './page-tasks.ts';
import { type RootRequest, renderRootList } from './root-list.ts';
import type { PageTasks } from './worker.ts';

/** Up to this size, doing the work on the main thread is quicker than sending it to another. */
const INLINE_LIMIT = 96 * KIB;

/** Parses pages and builds the root list, in a thread when that would block the event loop. */
export class PageWorkers {
  readonly #pageThread = pageThread({ timeLimit: 30 * SECOND, idleTime: MINUTE });
  /** Root lists have their own thread, so that no project page queues behind one. */
  readonly #rootThread = pageThread({ timeLimit: 5 * MINUTE, idleTime: 5 * SECOND });

  async parse(request: ParseRequest): Promise<ParseResult> {
    try {
      const thread = request.kind === 'root' ? this.#rootThread : this.#pageThread;
      return parseIfSmall(request) ?? (await thread.run('parseSourcePage', request));
    } catch (error) {
      throw isProblem(error, 'too-large') ? new Problem('bad-upstream', error.message) : error;
    }
  }

  async renderRoot(request: RootRequest): Promise<{ body: Uint8Array; digest: string }> {
    const size = request.lists.reduce((sum, { names }) => sum + names.length, 0);
    if (size < INLINE_LIMIT) return renderRootList(request);
    return this.#rootThread.run('renderRootList', request);
  }

  async close(): Promise<void> {
    await Promise.all([this.#pageThread.close(), this.#rootThread.close()]);
  }
}

function pageThread(options: { timeLimit: number; idleTime: number }): TaskThread<PageTasks> {
  return new TaskThread(new URL('./page-worker.js', import.meta.url), options);
}

/** Undefined if the page is large, which may show only after decompression. */
function parseIfSmall(request: ParseRequest): ParseResult | undefined {
  if (request.bytes.length > INLINE_LIMIT) return undefined;
  try {
    return parseSourcePage({ ...request, limit: Math.min(request.limit, INLINE_LIMIT) });
  } catch (error) {
    if (isProblem(error, 'too-large')) return undefined;
    throw error;
  }
}
