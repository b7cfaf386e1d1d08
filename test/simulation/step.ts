// One step of a sequence, as a fast-check command: an event, a wait, and then some reads.
//
// A read warms the caches that it passes through. The reads are therefore drawn too, from none to
// every route of every server, so that a later step can find a page cold or stale.
import fc from 'fast-check';
import { COMMANDS, NOTHING } from './commands.ts';
import { type IdentityPlan, identityPlans } from './identity-commands.ts';
import type { Model } from './model/model.ts';
import { ROUTES, type RouteName } from './reads.ts';
import type { Run } from './run.ts';
import type { Event, Scene } from './scene.ts';
import {
  FILES,
  type File,
  HOUR,
  SCREENED,
  SCREENED_FILES,
  SECOND,
  SERVERS,
  type ServerName,
} from './universe.ts';

const ROUTE_NAMES = Object.keys(ROUTES) as RouteName[];
/** Just past each promised delay: a poll, the sidecar's TTL, a back-off, `maxStale`, a cooldown. */
const WAITS = [1, 250, 700, 700, 5.5 * SECOND, 5.5 * SECOND, 22 * SECOND, 40 * SECOND, 2 * HOUR];
/** How many of the latest identity tokens a step uses. */
const TOKENS_IN_USE = 4;

export interface Plan {
  readonly command: string;
  readonly event: Event;
  /** How far the step's file is from the sequence's, in `FILES` or `SCREENED_FILES`. */
  readonly offset: number;
  readonly wait: number;
  /** One more download, if the sequence is about screened files. */
  readonly locked: { readonly route: RouteName; readonly file: File };
  readonly identity: IdentityPlan;
  readonly reads: readonly { readonly server: ServerName; readonly route: RouteName }[];
}

export class Step implements fc.AsyncCommand<Model, Run> {
  readonly #plan: Plan;

  constructor(plan: Plan) {
    this.#plan = plan;
  }

  check(): boolean {
    return true;
  }

  async run(model: Model, run: Run): Promise<void> {
    const plan = run.leavesOut(this.#plan.event) ? { ...this.#plan, event: NOTHING } : this.#plan;
    const { event, wait, reads, locked, identity } = plan;
    const file = event.file ?? fileOf(plan, run.focus);
    const read: Scene['read'] = (server, route) => run.check(server, route, file);
    const install: Scene['install'] = (server, inView) => run.checkInstall(server, inView);
    const scene = { world: run.world, model, file, read, install };
    run.begin(plan, describe(plan, file));
    await event.run(scene);
    if (model.setup.identities) await playIdentity(identity, scene, run);
    await run.world.clock.wait(wait);
    for (const { server, route } of reads) {
      if (file.isWheel || route !== 'metadata') await read(server, route);
    }
    // Few steps are about an upload, so it is also read after the outages and restarts of others.
    for (const hosted of model.hosted.keys()) {
      if (reads[0]) await run.check(reads[0].server, 'file', hosted);
    }
    // As from a lock file, with no page before it.
    if (SCREENED_FILES.includes(run.focus) && reads[0]) {
      await run.check(reads[0].server, 'file', SCREENED.hooked);
      await run.check(reads[0].server, locked.route, locked.file);
    }
    for (const token of model.identities.tokens.slice(-TOKENS_IN_USE)) {
      await run.checkIdentity(identity.server, token, reads[0]?.route ?? 'file', file);
    }
    await event.end?.(scene);
    await run.world.clock.finish(run.world.clock.wait(1));
  }

  toString(): string {
    return this.#plan.event.text;
  }
}

async function playIdentity({ event, holder, lifetime }: IdentityPlan, scene: Scene, run: Run) {
  if (event !== NOTHING && !run.leavesOut(event)) {
    run.note(event.text);
    await event.run(scene);
  }
  const token = scene.world.issuer.issue(holder, lifetime);
  const number = scene.model.identities.tokens.push(token);
  run.note(`token ${number} is the ${holder}'s, by ${token.kid}, for ${lifetime / SECOND} s`);
}

function fileOf({ event, offset }: Plan, focus: File): File {
  const after = (files: readonly File[]) => files[(files.indexOf(focus) + offset) % files.length];
  if (!SCREENED_FILES.includes(focus)) return after(FILES);
  // The model can say less of a project whose files were replaced, so that happens less often.
  return event.altersSource && offset === 0 ? FILES[0] : after(SCREENED_FILES);
}

function describe({ event, wait }: Plan, { project, version, filename }: File): string {
  const text = event.text
    .replace('$file', filename)
    .replace('$version', `${project} ${version}`)
    .replace('$project', project);
  return wait > 1 ? `${text}; wait ${wait / SECOND} s` : text;
}

const breadths = fc.constantFrom(1, 1, 2, ROUTE_NAMES.length);

/** Some or all of a server's routes. Any may be first, and so meet the caches as they are. */
const probes = fc
  .tuple(fc.constantFrom(...SERVERS, 'sidecar'), fc.nat(ROUTE_NAMES.length - 1), breadths)
  .map(([server, first, breadth]) => {
    const routes = [...ROUTE_NAMES.slice(first), ...ROUTE_NAMES.slice(0, first)];
    return routes.slice(0, breadth).map((route) => ({ server, route }));
  });

// Most steps are about one file, since a fault needs several things to happen to the same one.
const offsets = fc.oneof(
  { weight: 4, arbitrary: fc.constant(0) },
  { weight: 1, arbitrary: fc.nat(FILES.length - 1) },
);

const lockedDownloads = fc.record({
  route: fc.constantFrom<RouteName>('file', 'PyPI path', 'view file', 'view file'),
  file: fc.constantFrom(...SCREENED_FILES, ...Array(3).fill(SCREENED.fix), SCREENED.unattested),
});

const steps = Object.entries(COMMANDS).flatMap(([command, { weight, events }]) => {
  const plans = fc.record({
    reads: fc.array(probes, { maxLength: 3, size: 'max' }).map((lists) => lists.flat()),
    offset: offsets,
    wait: fc.constantFrom(...WAITS),
    event: events,
    locked: lockedDownloads,
    identity: identityPlans,
  });
  return Array(weight).fill(plans.map((plan) => new Step({ command, ...plan })));
});

/** Twelve steps on average. */
export const sequences = fc.commands(steps, { maxCommands: 24, size: 'max' });

/** The file that most of a sequence is about. `demo` has the most going on, so it counts thrice. */
export const focuses = fc.constantFrom(...FILES.slice(0, 4), ...FILES.slice(0, 4), ...FILES);

/** The same where the replicas screen files. */
export const screenedFocuses = fc.constantFrom(
  ...Array(5).fill(SCREENED.hooked),
  ...SCREENED_FILES,
);
