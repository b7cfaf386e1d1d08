// Keeps a file's last bytes back until the facts that its verdict needs have been learnt, and its
// project has been decided again. A sidecar also waits for the facts that its centre needs.
import type { Content } from '../files/content.ts';
import type { FileService, LocatedFile } from '../files/file-service.ts';
import { CLIENT_TIMEOUT, resolvesWithin, withTimeout } from '../lib/async.ts';
import type { MaybePromise } from '../lib/maybe-promise.ts';
import { Problem } from '../lib/problem.ts';
import { MIB, SECOND } from '../lib/units.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { Decision } from '../policy/decision.ts';
import { type FactKind, factKey, factOf, isOnRequest } from '../policy/file-facts.ts';
import type { ListedFile } from '../policy/listing.ts';
import { holdingTail, TAIL_SIZE } from './hold-tail.ts';
import type { Inspector } from './inspector.ts';

/** How long the status line may wait. It leaves time for a sidecar between us and pip. */
const PATIENCE = 8 * SECOND;
/** A refusal that comes this soon saves opening the file. */
const HEAD_START = 50;
/** Past this size, waiting for the whole file before sending any would slow a download down. */
const LARGE_FILE = 32 * MIB;
/** One fact can make a rule ask for another. */
const MAX_ROUNDS = 3;
/** An attestation is of a listed hash, so a file without one has none. */
const READ_FROM_BYTES: readonly FactKind[] = ['inspection', 'license'];
const NONE: readonly FactKind[] = [];

export interface GatedRequest {
  readonly located: LocatedFile;
  /** Finds the same file in a new decision. */
  readonly relocate: () => MaybePromise<LocatedFile>;
  /** It asks for the whole file, whatever the client has, so it can begin before the verdict. */
  readonly canStream: boolean;
  /** Called if the file turns out to be withheld, whether or not any of it has been sent. */
  readonly onWithheld: (located: LocatedFile) => void;
}

export interface DownloadGateDeps {
  readonly files: FileService;
  readonly inspector: Inspector;
}

export class DownloadGate {
  readonly #deps: DownloadGateDeps;

  constructor(deps: DownloadGateDeps) {
    this.#deps = deps;
  }

  /** Whether the file may only be sent through `open`. It does no I/O. */
  applies(located: LocatedFile): boolean {
    const { part, cause, file } = located;
    if (part !== 'file' || cause.verdict === 'withheld') return false;
    if (file?.pending) return true;
    return cause.needs !== undefined || this.#doubtfulFacts(located).length > 0;
  }

  /**
   * Rejects with a `withheld` problem if the verdict comes in time. For a large or slow file it
   * resolves first, and copying the content fails short of its end instead.
   */
  async open(request: GatedRequest): Promise<Content> {
    const { files } = this.#deps;
    const { located, canStream } = request;
    const file = files.requireServed(located);
    let opening: Promise<Content> | undefined;
    const open = (): Promise<Content> => {
      opening ??= files.openUnserved(located.project, file, 'file', 'gating');
      return opening;
    };
    const cleared = this.#clear(request, file, open);
    try {
      const { content, isCleared } = await waitForVerdict(file, open, cleared, canStream);
      const noted = Promise.all([cleared, content.whole()])
        .then(() => files.noteServed(located.project, file))
        .catch(() => undefined);
      if (!isCleared) return holdingTail(content, cleared);
      if (!content.arriving) await noted;
      return content;
    } catch (error) {
      // The learning goes on, for the client's next try, and may yet open the file.
      const close = (): unknown => opening?.then((content) => content.close()).catch(() => {});
      cleared.then(close, close);
      throw error;
    }
  }

  /** Resolves once the bytes that `open` gives may leave. */
  async #clear(
    request: GatedRequest,
    file: ListedFile,
    open: () => Promise<Content>,
  ): Promise<void> {
    let { located } = request;
    let needs = [...(located.cause.needs ?? []), ...this.#doubtfulFacts(located)];
    // Asked once: a replica that has yet to hear what another has learnt still lists it as pending.
    let atSource: Promise<void> | undefined;

    for (let round = 0; round < MAX_ROUNDS; round++) {
      const { decision, project } = located;
      if (!decision) break;
      if (located.file?.pending) atSource ??= this.#clearAtSource(project, file, open);
      const learning = needs.map((kind) => this.#learn(decision, file, kind, open));
      const outcomes = await Promise.allSettled([...learning, atSource]);

      located = await this.#decideAgain(request, file);
      const failure = outcomes.find((outcome) => outcome.status === 'rejected');
      if (failure) throw failure.reason;
      needs = [...(located.cause.needs ?? [])];
      if (needs.length === 0 && (atSource || !located.file?.pending)) return;
    }
    throw new Problem('unavailable', `what was learnt about ${file.filename} cannot be stored`);
  }

  /** Rejects if the file is now withheld, or is another one. */
  async #decideAgain(
    { relocate, onWithheld }: GatedRequest,
    file: ListedFile,
  ): Promise<LocatedFile> {
    const located = await relocate();
    if (located.cause.verdict === 'withheld') onWithheld(located);
    if (!isSameFile(this.#deps.files.requireServed(located), file)) throw changedMeanwhile(file);
    return located;
  }

  /** Fetching the file makes the source check it, so only a cached one needs a request for that. */
  async #clearAtSource(
    project: ProjectName,
    file: ListedFile,
    open: () => Promise<Content>,
  ): Promise<void> {
    await (await open()).whole();
    await this.#deps.files.confirmCleared(project, file);
  }

  async #learn(
    decision: Decision,
    file: ListedFile,
    kind: FactKind,
    open: () => Promise<Content>,
  ): Promise<void> {
    const mayDiffer = READ_FROM_BYTES.includes(kind) && this.#isUnpinned(file);
    const sha256 = mayDiffer ? await sha256Of(await open()) : undefined;
    const fact = await this.#deps.inspector.learn(decision, file, kind, {
      accepts: (known) => !isOnRequest(known) && (!sha256 || known.sha256 === sha256),
    });
    if (sha256 && fact.sha256 !== sha256) throw changedMeanwhile(file);
  }

  /** The facts that may be about earlier bytes, with nothing on the page to show it. */
  #doubtfulFacts({ decision, file, cause }: LocatedFile): readonly FactKind[] {
    if (!decision?.project.facts || !file || cause.rule === 'allow') return NONE;
    if (!this.#isUnpinned(file)) return NONE;
    return READ_FROM_BYTES.filter((kind) => {
      const fact = factOf(decision.project, file, kind);
      return fact !== undefined && !isOnRequest(fact);
    });
  }

  #isUnpinned(file: ListedFile): boolean {
    return !file.hashes.sha256 && this.#deps.files.isMutable(file);
  }
}

/** Waits as long as the status line can. Rejects if the file is refused, or cannot begin yet. */
async function waitForVerdict(
  { filename }: ListedFile,
  open: () => Promise<Content>,
  cleared: Promise<void>,
  canStream: boolean,
): Promise<{ content: Content; isCleared: boolean }> {
  const deadline = Date.now() + PATIENCE;
  const unfinished = `${filename} is still being checked`;
  await resolvesWithin(cleared, HEAD_START);
  // A refusal ends the wait for the first bytes too.
  const opened = Promise.race([open(), cleared.then(open)]);
  const content = await withTimeout(opened, CLIENT_TIMEOUT, unfinished);
  const isLarge = canStream && content.arriving && (content.size ?? 0) > LARGE_FILE;
  const isCleared = await resolvesWithin(cleared, isLarge ? 0 : deadline - Date.now());
  const hasEnoughToSend = (content.size ?? Infinity) > TAIL_SIZE;
  if (isCleared || (canStream && hasEnoughToSend)) return { content, isCleared };
  throw new Problem('unavailable', unfinished, { retryAfterSeconds: 1 });
}

async function sha256Of(content: Content): Promise<string | undefined> {
  await content.whole();
  return content.sha256;
}

/** A first download adds a hash to a listing that had none. */
function isSameFile(now: ListedFile, before: ListedFile): boolean {
  const { sha256 = now.hashes.sha256 } = before.hashes;
  return (
    factKey(now) === factKey(before) &&
    now.hashes.sha256 === sha256 &&
    now.changedAt === before.changedAt
  );
}

function changedMeanwhile({ filename }: ListedFile): Problem {
  const message = `${filename} changed while it was being checked`;
  return new Problem('unavailable', message, { retryAfterSeconds: 1 });
}
