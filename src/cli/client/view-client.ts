import { isProblem } from '../../lib/problem.ts';
import type { Explanation } from '../../policy/explain.ts';
import type { Api } from './api.ts';

/** Reads a running server through one of its views, or through the default one. */
export class ViewClient {
  readonly api: Api;
  readonly #prefix: string;

  constructor(api: Api, view: string | undefined) {
    this.api = api;
    this.#prefix = view === undefined ? '' : `views/${encodeURIComponent(view)}/`;
  }

  /** Undefined when no source has the project. */
  async explain(project: string): Promise<Explanation | undefined> {
    try {
      return await this.api.json<Explanation>(`${this.#prefix}explain/${project}`);
    } catch (error) {
      // A mistyped view is a 404 too, and must not be reported as a missing project.
      const isMissing = isProblem(error, 'missing') && !error.message.startsWith('no such view');
      if (isMissing) return undefined;
      throw error;
    }
  }

  pagePath(project: string): string {
    return `${this.#prefix}simple/${project}/`;
  }

  filePath(project: string, filename: string): string {
    return `${this.#prefix}files/${project}/${encodeURIComponent(filename)}`;
  }
}
