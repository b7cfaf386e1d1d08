// Watches what each client reads, and starts a walk where it is resolving dependencies. The two
// calls are on the warm path: a repeated request costs a few map lookups.
import { LRUCache } from 'lru-cache';
import { type Principal, permits } from '../auth/permissions.ts';
import type { Config } from '../config/schema.ts';
import type { LocatedFile } from '../files/file-service.ts';
import type { Log } from '../lib/log.ts';
import { memoise } from '../lib/memoise.ts';
import type { Metrics } from '../lib/metrics.ts';
import { isProblem, messageOf } from '../lib/problem.ts';
import { SECOND } from '../lib/units.ts';
import { isWheel } from '../packaging/filename.ts';
import type { Decision } from '../policy/decision.ts';
import type { ListedFile } from '../policy/listing.ts';
import type { Cached } from '../sources/cache-status.ts';
import type { ReplicatedState } from '../state/replicated-state.ts';
import { chooseWheel } from './choose-wheel.ts';
import { clausesOf, Install, type Wanted } from './install.ts';
import { installerOf } from './installer.ts';
import { itemOf, Ledger } from './ledger.ts';
import { MAX_AGE, MAX_INSTALLS } from './limits.ts';
import { Skipped } from './queue.ts';
import type { PageForm, Reader } from './reads.ts';
import { Steps, type StepsDeps } from './steps.ts';
import { Walk } from './walk.ts';

const MAX_USER_AGENTS = 256;
const MAX_WALKED = 10_000;

export interface PrefetcherDeps extends StepsDeps {
  readonly config: Pick<Config, 'prefetch' | 'offline' | 'auth'>;
  /** Its revision changes with every override and purge. */
  readonly replicatedState: Pick<ReplicatedState, 'snapshot'>;
  readonly stopping: AbortSignal;
  readonly metrics: Metrics;
  readonly log: Log;
}

interface Client {
  readonly install: Install;
  readonly revision: number;
  principal: Principal | undefined;
  walk?: Walk;
  isForgotten?: boolean;
}

export class Prefetcher {
  readonly #deps: PrefetcherDeps;
  readonly #ledger: Ledger;
  readonly #steps: Steps;
  readonly #clients = new LRUCache<string, Client>({
    max: MAX_INSTALLS,
    ttl: MAX_AGE,
    ttlAutopurge: true,
    ttlResolution: SECOND,
    dispose: (client) => {
      client.isForgotten = true;
    },
  });
  /** Until when nothing that a wheel leads to can have expired, for any client of one kind. */
  readonly #walked = new LRUCache<string, number>({
    maxSize: MAX_WALKED,
    sizeCalculation: () => 1,
  });
  #userAgents = 0;
  /** The number stands for the long header in keys. */
  readonly #agentOf = memoise(
    (userAgent: string | undefined) => ({
      installer: installerOf(userAgent),
      number: this.#userAgents++,
    }),
    MAX_USER_AGENTS,
  );
  #isOn: boolean;
  #tasks = 0;

  constructor(deps: PrefetcherDeps) {
    this.#deps = deps;
    this.#ledger = new Ledger(deps.metrics);
    this.#steps = new Steps(deps, this.#ledger);
    this.#isOn = deps.config.prefetch !== false && !deps.config.offline;
  }

  /** How much is waiting or under way. */
  get tasks(): number {
    return this.#tasks;
  }

  /** The client is being sent a project's page, or a 304 for it. Never throws. */
  pageRead(reader: Reader, decision: Cached<Decision>, form: PageForm): void {
    if (!this.#isOn) return;
    const item = itemOf('page', decision.value.project.name);
    const now = Date.now();
    this.#ledger.used(item);
    const install = this.#clientOf(reader, item, now)?.install;
    if (!install) return;
    install.noteRead(item, now);
    install.view = reader.view;
    install.form = form;
  }

  /** The client has been sent the whole of a file, or of its metadata. Never throws. */
  fileRead(reader: Reader, { project, file, part, decision }: LocatedFile): void {
    if (!this.#isOn || !file || !decision || (part !== 'file' && part !== 'metadata')) return;
    const item = itemOf(part === 'file' ? 'wheel' : 'metadata', project, file.filename);
    const now = Date.now();
    this.#ledger.used(item);
    const client = this.#clientOf(reader, item, now);
    if (!client?.install.noteRead(item, now)) return;
    try {
      if (part === 'metadata') this.#metadataRead(client, decision, file);
      else if (isWheel(file.filename)) this.#wheelRead(client, decision, file);
    } catch (error) {
      this.#noteFailure(error);
    }
  }

  /** Starts nothing more. What has begun goes on, since a client may have joined it. */
  close(): void {
    this.#isOn = false;
  }

  #metadataRead(client: Client, decision: Decision, file: ListedFile): void {
    client.install.isDownloading = false;
    const wanted = client.install.want(decision.project.name, 0);
    if (wanted) this.#goOn(client, wanted, file);
  }

  #wheelRead(client: Client, decision: Decision, file: ListedFile): void {
    const { install } = client;
    const { name } = decision.project;
    // Most lock files have each file's URL.
    if (!install.hasRead(itemOf('page', name))) return;
    // It has finished resolving. Or it checks hashes, which makes pip pass over `.metadata`.
    if (file.coreMetadata && install.readsMetadata) install.isDownloading = true;
    const wanted = install.isDownloading ? undefined : install.want(name, 0);
    if (!wanted) return;
    // An old pip asks in the same way with and without a lock file. A pinned version is the only sign.
    const expected = install.readsMetadata
      ? undefined
      : chooseWheel(decision, clausesOf(wanted), install.installer, install.view.target);
    if (expected && expected.version !== file.version) {
      install.noteWrongGuess();
      wanted.taken = file;
    } else this.#goOn(client, wanted, file);
  }

  #goOn(client: Client, wanted: Wanted, file: ListedFile): void {
    const { install } = client;
    const { rank } = install.installer;
    install.take(wanted, file);
    if (rank && isWheel(file.filename) && rank(file.filename) === undefined)
      install.isForeign = true;
    if (install.isStopped) return;

    const item = itemOf('wheel', wanted.name, file.filename);
    const walkedUntil = this.#walked.get(walkKeyOf(client, item)) ?? 0;
    if (Date.now() < walkedUntil) {
      install.freshUntil = Math.min(install.freshUntil, walkedUntil);
      return;
    }
    client.walk ??= this.#walkFor(client);
    client.walk.from(wanted);
  }

  #clientOf(reader: Reader, item: string, now: number): Client | undefined {
    const { principal, view } = reader;
    const { installer, number } = this.#agentOf(reader.userAgent);
    if (!installer) return undefined;
    const key = `${number} ${reader.address()} ${principal?.id} ${view.path}`;
    const { revision } = this.#deps.replicatedState.snapshot.head;
    let client = this.#clients.get(key);
    const isOutdated = client?.revision !== revision && client?.install.hasRead(item);
    if (!client || isOutdated || client.install.isOverAt(now, item)) {
      const install = new Install(installer, client?.install.view ?? view, now);
      install.form = client?.install.form;
      client = { install, revision, principal };
      this.#clients.set(key, client);
    }
    client.principal = principal;
    return client;
  }

  #walkFor(client: Client): Walk {
    const { config, stopping } = this.#deps;
    const { install } = client;
    return new Walk(install, {
      steps: this.#steps,
      allowsWheels: typeof config.prefetch === 'object' ? config.prefetch.files : config.prefetch,
      isClosed: () => !this.#isOn || stopping.aborted || client.isForgotten === true,
      mayRead: (project) =>
        config.auth.anonymousRead ||
        (client.principal !== undefined &&
          permits(client.principal, 'read', project, install.view.configured?.name)),
      track: async (work) => {
        this.#tasks++;
        await work.catch((error: unknown) => this.#noteFailure(error));
        this.#tasks--;
      },
      onComplete: (wheels) => {
        for (const item of wheels) this.#walked.set(walkKeyOf(client, item), install.freshUntil);
      },
    });
  }

  #noteFailure(error: unknown): void {
    const { metrics, log } = this.#deps;
    const failure = isProblem(error, 'missing') ? 'missing' : 'failed';
    metrics.prefetchesSkipped.add(error instanceof Skipped ? error.reason : failure);
    // After a shutdown, a step may find the stores closed.
    if (error instanceof Skipped || !this.#isOn) return;
    log[isProblem(error) ? 'debug' : 'error']({ error: messageOf(error) }, 'cannot prefetch');
  }
}

function walkKeyOf({ install, revision, principal }: Client, item: string): string {
  const { installer, view, form } = install;
  const parts = [installer.id, view.path, view.target?.name, form?.format, form?.encoding];
  return `${revision} ${principal?.id} ${parts.join(' ')} ${item}`;
}
