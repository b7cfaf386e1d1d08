// Runs one sequence: checks each read against the invariants, and keeps a transcript.
import fc from 'fast-check';
import { INVARIANTS } from './invariants/index.ts';
import type { Check } from './invariants/invariant.ts';
import { Expectation } from './model/expectation.ts';
import { Model } from './model/model.ts';
import { type Read, type RouteName, read } from './reads.ts';
import type { Event } from './scene.ts';
import type { Setup } from './setup.ts';
import type { Case } from './shrink.ts';
import type { Plan } from './step.ts';
import type { Tally } from './tally.ts';
import { Transcript } from './transcript.ts';
import { type File, type ServerName, VIEW } from './universe.ts';
import { FIRST_READS, PIP_HEADERS } from './world/application.ts';
import type { IdentityToken } from './world/issuer.ts';
import { World } from './world/world.ts';

/** Enough for a page, its metadata and its wheel, each of which waits for a turn. */
const PREFETCH_WAITS = Array(8).fill(25);

export interface RunOptions {
  /** Checks only the rules whose `<invariant>: <rule>` matches. */
  readonly only: RegExp;
  /** Leaves out the events whose text matches, to look past a fault that is known. */
  readonly without: RegExp | undefined;
  readonly tally: Tally;
}

export interface Failure {
  /** `<invariant>: <rule>`, or `error` if the simulation itself could not go on. */
  readonly rule: string;
  readonly transcript: string;
  /** The sequence as far as it ran. */
  readonly played: Case;
}

class Violation extends Error {
  readonly rule: string;

  constructor(rule: string, file: File | undefined) {
    super(file ? `${rule} (${file.filename})` : rule);
    this.rule = rule;
  }
}

export class Run {
  readonly world = new World();
  readonly focus: File;
  readonly #setup: Setup;
  readonly #model: Model;
  readonly #options: RunOptions;
  readonly #transcript: Transcript;
  readonly #plans: Plan[] = [];

  constructor(setup: Setup, focus: File, options: RunOptions) {
    const { sources, network } = this.world;
    this.focus = focus;
    this.#setup = setup;
    this.#model = new Model(setup, sources, network.log);
    this.#options = options;
    this.#transcript = new Transcript(setup, network.log);
  }

  async play(steps: Iterable<fc.AsyncCommand<Model, Run>>): Promise<Failure | undefined> {
    try {
      await this.world.start(this.#setup);
      await fc.asyncModelRun(() => ({ model: this.#model, real: this }), steps);
      await this.#audit();
      return undefined;
    } catch (error) {
      const broken = error instanceof Violation;
      const ending = broken ? `BROKEN: ${error.message}` : error.stack;
      return {
        rule: broken ? error.rule : 'error',
        transcript: `${this.#transcript}\n${ending}`,
        played: { setup: this.#setup, plans: this.#plans },
      };
    } finally {
      await this.world.stop();
    }
  }

  leavesOut({ text }: Event): boolean {
    return this.#options.without?.test(text) ?? false;
  }

  begin(plan: Plan, description: string): void {
    this.#plans.push(plan);
    this.#options.tally.add('Commands', plan.command);
    this.#transcript.step(description);
  }

  async check(server: ServerName, route: RouteName, file: File): Promise<void> {
    const result = await read(this.world, server, route, file);
    this.#options.tally.add('Reads', route);
    this.#options.tally.add('Statuses', String(result.reply.status));
    this.#transcript.read(result);
    this.#checkInvariants(result);
    this.#model.record(result);
  }

  note(text: string): void {
    this.#transcript.note(text);
  }

  async checkIdentity(server: ServerName, token: IdentityToken, route: RouteName, file: File) {
    const [world, model] = [this.world, this.#model];
    const readAsHolder = async (name: RouteName, subject: File) => {
      const result = await read(world, server, name, subject, token.secret);
      this.note(`with token ${model.identities.tokens.indexOf(token) + 1}:`);
      this.#transcript.read(result);
      return result;
    };
    const evidence = { world, model, server, token, route, file, read: readAsHolder };
    for (const [name, { verifyIdentity }] of Object.entries(INVARIANTS)) {
      await verifyIdentity?.({ ...evidence, check: this.#checkerOf(name) });
    }
  }

  async checkInstall(server: ServerName, inView: boolean): Promise<void> {
    const [world, model] = [this.world, this.#model];
    const install = { server, inView, at: Date.now() };
    const before = world.network.log.length;
    model.installs.push(install);
    for (const path of FIRST_READS.map((one) => (inView ? `/views/${VIEW}${one}` : one))) {
      await world.request(server, { method: 'GET', path, headers: PIP_HEADERS });
    }
    for (const wait of PREFETCH_WAITS) await world.clock.wait(wait);
    const exchanges = world.network.log.slice(before);
    for (const [name, { verifyInstall }] of Object.entries(INVARIANTS)) {
      verifyInstall?.({ model, install, exchanges, check: this.#checkerOf(name) });
    }
  }

  #checkInvariants(read: Read): void {
    const model = this.#model;
    const hosted = model.hosted.get(read.file);
    const expected = hosted ? undefined : new Expectation(model, read);
    for (const [name, { verify, verifyHosted }] of Object.entries(INVARIANTS)) {
      const check = this.#checkerOf(name, read.file);
      if (hosted) verifyHosted?.({ read, model, hosted, check });
      else verify?.({ read, model, expected, check });
    }
  }

  async #audit(): Promise<void> {
    const [world, model] = [this.world, this.#model];
    this.#transcript.step('the sequence ends');
    for (const [name, { audit }] of Object.entries(INVARIANTS)) {
      await audit?.({ world, model, check: this.#checkerOf(name) });
    }
  }

  #checkerOf(name: string, subject?: File): Check {
    const { only, tally } = this.#options;
    return (rule, holds, file = subject) => {
      if (!INVARIANTS[name].rules.includes(rule)) {
        throw new Error(`invariants/index.ts lacks "${rule}"`);
      }
      if (!only.test(`${name}: ${rule}`)) return;
      tally.add(`Checks of ${name}`, rule);
      if (!holds) throw new Violation(`${name}: ${rule}`, file);
    };
  }
}
