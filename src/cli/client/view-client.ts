import pLimit from 'p-limit';
import { isProblem, type Problem } from '../../lib/problem.ts';
import type { Explanation } from '../../policy/explain.ts';
import { type CheckResult, checkPin, type Finding } from '../lockfiles/check.ts';
import type { LockedRequirement } from '../lockfiles/lock.ts';
import type { Api } from './api.ts';

export interface CheckedRequirement extends CheckResult {
  readonly pin: LockedRequirement;
  /** Why the pin could not be checked. */
  readonly failure?: string;
}

/** The index as one view of it shows it. */
export class Index {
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
      // A mistyped view is a 404 too, and must not pass for a missing project.
      if (isProblem(error, 'missing') && !error.message.startsWith('no such view'))
        return undefined;
      throw error;
    }
  }

  pagePath(project: string): string {
    return `${this.#prefix}simple/${project}/`;
  }

  filePath(project: string, filename: string): string {
    return `${this.#prefix}files/${project}/${encodeURIComponent(filename)}`;
  }

  /** Judges every pin, asking once for each project. Throws if the index as a whole refuses. */
  async checkPins(pins: readonly LockedRequirement[], jobs: number): Promise<CheckedRequirement[]> {
    const names = [...new Set(pins.map(({ name }) => name))];
    await this.api.json('healthz');
    const answers = await pLimit(jobs).map(names, (name) =>
      this.explain(name).catch((error: unknown): Problem => {
        if (isProblem(error, 'conflict', 'unavailable', 'forbidden')) return error;
        throw error;
      }),
    );
    const failing = (problem: Finding['problem'], reason: string): CheckResult => ({
      usable: [],
      findings: [{ severity: 'error', problem, reason }],
    });
    return pins.map((pin) => {
      const answer = answers[names.indexOf(pin.name)];
      if (!answer) return { pin, ...failing('missing', 'no source has this project') };
      if (!isProblem(answer)) return { pin, ...checkPin(pin, answer) };
      return answer.kind === 'conflict'
        ? { pin, ...failing('conflict', answer.message) }
        : { pin, usable: [], findings: [], failure: answer.message };
    });
  }
}
