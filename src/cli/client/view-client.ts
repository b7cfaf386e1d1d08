import {
  type Answer,
  MAX_METADATA_SIZE,
  metadataTooLarge,
  type PackageIndex,
} from '../../dependencies/package-index.ts';
import type { ProjectFacts } from '../../descriptions/project-facts.ts';
import type { PendingAnswer } from '../../inspection/review/messages.ts';
import { sleep } from '../../lib/async.ts';
import { isProblem, Problem } from '../../lib/problem.ts';
import { readLimited } from '../../lib/size-limit.ts';
import { parseCoreMetadata } from '../../packaging/core-metadata.ts';
import type { Explanation } from '../../policy/explain.ts';
import { isRecord } from '../../simple/values.ts';
import type { Api } from './api.ts';

/** How often to ask while the server is refreshing the page in the background. */
const MAX_ATTEMPTS = 5;

/** Reads a running server through one of its views, or through the default one. */
export class ViewClient implements PackageIndex {
  readonly api: Api;
  /** The server's `contact`, once it has explained a project. */
  contact: string | undefined;
  readonly #prefix: string;

  constructor(api: Api, view: string | undefined) {
    // In a URL, these would select the default view or another route.
    if (view !== undefined && /^\.{0,2}$/.test(view)) {
      throw new Problem('invalid', `no such view: "${view}"`);
    }
    this.api = api;
    this.#prefix = view === undefined ? '' : `views/${encodeURIComponent(view)}/`;
  }

  /**
   * Explains a project. If the project is unknown, or `isComplete` finds that the cached page lacks
   * something, the server is made to ask its source.
   */
  async lookUp(
    project: string,
    isComplete: (explanation: Explanation) => boolean,
  ): Promise<Answer> {
    let answer = await this.#ask(project);
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      if (answer.explanation && isComplete(answer.explanation)) break;
      await sleep(attempt * 250);
      answer = await this.#ask(project, 'no-cache');
      // The server limits forced revalidations. Beyond the limit, it refreshes after answering.
      if (answer.detail !== 'stale-while-revalidate') break;
    }
    const { explanation, hint, detail } = answer;
    return { explanation, hint, isUnconfirmed: detail !== undefined };
  }

  learnPending(project: string, filenames: readonly string[]): Promise<PendingAnswer> {
    const path = `${this.#prefix}explain/${project}/pending`;
    return this.api.json(path, { method: 'POST', json: { filenames } });
  }

  /** `path` is relative to the view's root. */
  json<T>(path: string): Promise<T> {
    return this.api.json<T>(this.#prefix + path);
  }

  async requiresDist(project: string, filename: string): Promise<string[] | undefined> {
    try {
      const { body } = await this.api.send(this.filePath(project, `${filename}.metadata`));
      const bytes = await readLimited(body, MAX_METADATA_SIZE, metadataTooLarge);
      return parseCoreMetadata(bytes).all('requires-dist');
    } catch (error) {
      if (isProblem(error, 'missing')) return undefined;
      if (isProblem(error)) throw error;
      throw new Problem('unavailable', 'its metadata was cut short', { cause: error });
    }
  }

  async describedRequirements(project: string, version: string): Promise<string[] | undefined> {
    const path = `describe/${project}?version=${encodeURIComponent(version)}`;
    const { description } = await this.json<ProjectFacts>(path);
    return description?.dependencies.map(({ requirement }) => requirement);
  }

  get requestsPath(): string {
    return `${this.#prefix}requests`;
  }

  pagePath(project: string): string {
    return `${this.#prefix}simple/${project}/`;
  }

  filePath(project: string, filename: string): string {
    return `${this.#prefix}files/${project}/${encodeURIComponent(filename)}`;
  }

  /** `detail` is that of the `Cache-Status` header, if it says that the page is stale. */
  async #ask(
    project: string,
    cacheControl?: string,
  ): Promise<{ explanation?: Explanation; detail?: string; hint?: string }> {
    try {
      const response = await this.api.send(`${this.#prefix}explain/${project}`, {
        headers: { 'cache-control': cacheControl },
      });
      const explanation = await this.api.bodyOf<Explanation>(response);
      if (!isRecord(explanation) || !Array.isArray(explanation.files)) {
        throw this.api.notWheelgate('is not an explanation');
      }
      this.contact = explanation.contact;
      const detail = /\bdetail="?(stale-[a-z-]+)/.exec(String(response.headers['cache-status']));
      return { explanation, detail: detail?.[1] };
    } catch (error) {
      if (!isProblem(error, 'missing') || error.type === 'unknown-view') throw error;
      if (error.type === 'unknown-project') return { hint: /\. .*/.exec(error.message)?.[0] };
      throw this.api.notWheelgate('has status 404');
    }
  }
}
