// Reads the configuration again, and puts it in force in every worker or in none. It runs in the
// first process of a server, which is the only one that reads the file.

import pLimit from 'p-limit';
import { checkKeyFiles } from '../auth/identity/key-file.ts';
import { planReload, type SettingChange } from '../config/changes.ts';
import { checkAdvisoryPath, checkPaths } from '../config/check.ts';
import { warningsOfGrants } from '../config/grant-warnings.ts';
import { type LastChange, NEVER_RELOADED, type ReloadStatus } from '../config/reload.ts';
import type { Config } from '../config/schema.ts';
import type { Log } from '../lib/log.ts';
import { isProblem, messageOf, Problem } from '../lib/problem.ts';
import { formatInstant } from '../lib/units.ts';
import type { Actor } from '../state/records.ts';

export interface ReloadResult {
  readonly changes: readonly SettingChange[];
  readonly needsRestart: readonly string[];
  /** If this reload found nothing new: the last one that did. */
  readonly lastChange?: LastChange;
  readonly warnings?: readonly string[];
}

export interface ReloadOutcome {
  /** With a `failure`, what was prepared is discarded. */
  readonly status: ReloadStatus;
  /** What to put in the audit trail. Only one worker is given it. */
  readonly audit?: { readonly actor: Actor; readonly changes: readonly SettingChange[] };
}

/** One serving process, or all of a server's workers together. */
export interface ReloadTarget {
  /** Builds all that `config` needs, and serves none of it yet. */
  prepare(config: Config): Promise<void>;
  finish(outcome: ReloadOutcome): Promise<void>;
}

export class Reloader {
  readonly #load: () => Config;
  readonly #log: Log;
  readonly #oneAtATime = pLimit(1);
  readonly #target: Promise<ReloadTarget>;
  #attach: (target: ReloadTarget) => void = () => undefined;
  #config: Config;
  #status = NEVER_RELOADED;
  #lastChange: LastChange | undefined;

  constructor(config: Config, load: () => Config, log: Log) {
    this.#config = config;
    this.#load = load;
    this.#log = log;
    this.#target = new Promise((resolve) => {
      this.#attach = resolve;
    });
  }

  /** A reload that is asked for while the server starts waits for this. */
  attach(target: ReloadTarget): void {
    this.#attach(target);
  }

  /** Calls `use` between reloads, with what is in force, so that a new worker misses none. */
  withCurrent(use: (config: Config, status: ReloadStatus) => void): Promise<void> {
    return this.#oneAtATime(() => use(this.#config, this.#status));
  }

  /** Throws an `invalid` problem, and changes nothing, if the configuration cannot be used. */
  async reload(actor: Actor): Promise<ReloadResult> {
    const target = await this.#target;
    return this.#oneAtATime(async () => {
      try {
        return await this.#apply(target, actor);
      } catch (error) {
        const failure = messageOf(error);
        this.#status = { ...this.#status, failure };
        await target.finish({ status: this.#status });
        this.#log.error(
          { alarm: 'config-refused', error: failure },
          'the configuration was refused; the last good one stays in force',
        );
        const { message, faults } = isProblem(error) ? error : { message: failure, faults: [] };
        throw new Problem('invalid', `nothing was changed: ${message}`, { faults });
      }
    });
  }

  async #apply(target: ReloadTarget, actor: Actor): Promise<ReloadResult> {
    const { config, changes, needsRestart, cannotWait } = planReload(this.#config, this.#load());
    if (changes.length > 0) {
      if (cannotWait.length > 0) throw halfAnEdit(cannotWait, changes);
      checkPaths(config);
      if (changes.some(({ key }) => key.startsWith('policy.advisories'))) checkAdvisoryPath(config);
      if (changes.some(({ key }) => key.startsWith('identity.providers'))) {
        await checkKeyFiles(config.identity);
      }
      await target.prepare(config);
      this.#config = config;
      this.#lastChange = { at: formatInstant(Date.now()), by: actor.name, changes };
    }
    this.#status = { needsRestart };
    const audit = changes.length > 0 ? { actor, changes } : undefined;
    await target.finish({ status: this.#status, audit });
    this.#log.info({ changed: changes.map(({ key }) => key) }, 'configuration reloaded');
    if (needsRestart.length > 0) {
      this.#log.warn({ keys: needsRestart }, 'these settings take effect only after a restart');
    }
    const warnings = warningsOfGrants(config.identity);
    for (const warning of warnings) this.#log.warn(warning);
    return {
      changes,
      needsRestart,
      ...(warnings.length > 0 && { warnings }),
      ...(changes.length === 0 && { lastChange: this.#lastChange }),
    };
  }
}

function halfAnEdit(waiting: readonly string[], changes: readonly SettingChange[]): Problem {
  const [late, early] = [waiting.join(', '), changes.map(({ key }) => key).join(', ')];
  return new Problem(
    'invalid',
    `a restart is needed for ${late}, and changing only ${early} could allow what neither file does. ` +
      `Restart wheelgate, or undo the change to ${late} to reload the rest`,
  );
}
