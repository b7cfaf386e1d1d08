import pLimit from 'p-limit';
import { withLittleGarbage } from '../lib/garbage.ts';
import { isProblem, Problem } from '../lib/problem.ts';
import { TaskThread, type TaskThreadOptions } from '../lib/threads/task-thread.ts';
import { KIB, MINUTE, SECOND } from '../lib/units.ts';
import { likelySizeOf } from './decompress.ts';
import {
  type ParseRequest,
  type ParseResult,
  parseProjectInSteps,
  parseRootInSteps,
  parseSourcePage,
} from './page-tasks.ts';
import { countOf, type RenderedRoot, type RootRequest, renderRootList } from './root-list.ts';
import type { PageTasks } from './worker.ts';

/** A page of up to this size is parsed in one step. */
const INLINE_LIMIT = 96 * KIB;
/** Bounds the pages that are in memory decompressed, and leaves threads for the disk. */
const PAGES_AT_A_TIME = 3;
/** A root list of up to this many names does not queue behind longer ones. */
const SHORT_LIST = 5000;

/**
 * Parses pages and builds the root list, without blocking the event loop. A large page or list is
 * worked on in short steps. Only one that cannot be goes to a thread, since starting that and
 * copying its result take more time and memory than the parsing does.
 */
export class PageWorkers {
  readonly #pageThread = pageThread({ timeLimit: 30 * SECOND, idleTime: MINUTE });
  /** For a root list that cannot be read in steps, so that no project page queues behind it. */
  readonly #rootThread = pageThread({ timeLimit: 5 * MINUTE, idleTime: 5 * SECOND });
  readonly #oneRootAtATime = pLimit(1);
  readonly #fewPagesAtATime = pLimit(PAGES_AT_A_TIME);
  readonly #closed = new AbortController();

  async parse(request: ParseRequest): Promise<ParseResult> {
    try {
      return parseIfSmall(request) ?? (await this.#parseLarge(request));
    } catch (error) {
      throw isProblem(error, 'too-large') ? new Problem('bad-upstream', error.message) : error;
    }
  }

  renderRoot(request: RootRequest): Promise<RenderedRoot> {
    if (countOf(request) <= SHORT_LIST) return renderRootList(request);
    return this.#withLongRoot((signal) => renderRootList(request, signal));
  }

  async close(): Promise<void> {
    this.#closed.abort();
    await Promise.all([this.#pageThread.close(), this.#rootThread.close()]);
  }

  async #parseLarge(request: ParseRequest): Promise<ParseResult> {
    if (request.kind === 'project') {
      const parsed = await this.#fewPagesAtATime(parseProjectInSteps, request);
      if (parsed) return parsed;
    }
    if (request.kind !== 'root') return this.#pageThread.run('parseSourcePage', request);
    const parsed = await this.#withLongRoot((signal) => parseRootInSteps(request, signal));
    return parsed ?? this.#rootThread.run('parseSourcePage', request);
  }

  #withLongRoot<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const { signal } = this.#closed;
    return this.#oneRootAtATime(withLittleGarbage<T>, () => work(signal)).catch(
      (error: unknown) => {
        throw signal.aborted ? new Problem('unavailable', 'shutting down') : error;
      },
    );
  }
}

function pageThread(options: TaskThreadOptions): TaskThread<PageTasks> {
  return new TaskThread(new URL('./page-worker.js', import.meta.url), options);
}

/** Undefined if the page is large, which may show only after decompression. */
function parseIfSmall(request: ParseRequest): ParseResult | undefined {
  if (likelySizeOf(request) > INLINE_LIMIT) return undefined;
  try {
    return parseSourcePage({ ...request, limit: Math.min(request.limit, INLINE_LIMIT) });
  } catch (error) {
    if (isProblem(error, 'too-large')) return undefined;
    throw error;
  }
}
