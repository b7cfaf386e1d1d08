import { randomUUID } from 'node:crypto';
import { Digester } from '../files/digester.ts';
import { codeOf, isProblem, Problem } from '../lib/problem.ts';
import { DAY, formatSize } from '../lib/units.ts';
import type { Hashes } from '../simple/model.ts';
import { META } from '../state/records.ts';
import type { DiskBlobs, Draft } from '../storage/blobs/disk.ts';
import type { HostedStore } from '../storage/blobs/hosted-store.ts';
import type { Change, StateStore } from '../storage/contracts.ts';
import type { StoredObject } from './hosted-project.ts';

const GARBAGE = 'garbage';
/** An object that nothing has claimed by then was left by a process that died. */
const CLAIM_WINDOW = DAY;

/** An upload on the local disk. `release` must be called. */
export interface LocalFile {
  readonly draft: Draft;
  readonly size: number;
  readonly hashes: Hashes & { readonly sha256: string };
  release(): Promise<void>;
}

/**
 * The objects in the vault, and their disposal. An object is listed as garbage before it is
 * written, and the commit that first refers to it takes it off that list. Nothing is ever removed
 * merely for being unreferenced, so a store that loses its records cannot cost the files too.
 */
export class HostedBlobs {
  readonly #hostedStore: HostedStore;
  readonly #state: StateStore;
  readonly #scratch: DiskBlobs;

  constructor(hostedStore: HostedStore, state: StateStore, scratch: DiskBlobs) {
    this.#hostedStore = hostedStore;
    this.#state = state;
    this.#scratch = scratch;
  }

  /** Writes a stream to the local disk, hashing it on the way. */
  async spool(
    body: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
    limit: number,
    algorithms: readonly string[] = [],
  ): Promise<LocalFile> {
    const draft = await this.#scratch.draft().catch(diskFailure);
    const release = (): Promise<void> => draft.handle.close().finally(draft.discard);
    const digester = new Digester(algorithms);
    let size = 0;
    try {
      for await (const chunk of body) {
        size += chunk.length;
        if (size > limit)
          throw new Problem('too-large', `the upload is larger than ${formatSize(limit)}`);
        await Promise.all([
          draft.handle.writeFile(chunk).catch(diskFailure),
          digester.update(chunk),
        ]);
      }
      return { draft, size, hashes: digester.finish(), release };
    } catch (error) {
      await release();
      throw error;
    }
  }

  /** Durable on return, and removed again unless a commit includes `claim` for it. */
  async keep({ draft, size, hashes }: LocalFile, owner: string): Promise<StoredObject> {
    const id = randomUUID();
    await this.#state.commit([garbage(id, owner, Date.now() + CLAIM_WINDOW)]);
    await this.#hostedStore.put(id, draft.path);
    return { id, sha256: hashes.sha256, size };
  }

  async keepBytes(bytes: Uint8Array, owner: string): Promise<StoredObject> {
    const local = await this.spool([bytes], bytes.length);
    return this.keep(local, owner).finally(local.release);
  }

  /** A verified local copy. */
  async fetch({ id, sha256, size }: StoredObject): Promise<LocalFile> {
    const stored = await this.#hostedStore.get(id);
    const local =
      stored && (await this.spool(stored.body, size).finally(() => stored.body.destroy()));
    if (local?.hashes.sha256 === sha256) return local;
    await local?.release();
    throw new Problem(
      'unavailable',
      'the uploaded bytes are missing from hosted storage, or damaged',
    );
  }

  exists({ id }: StoredObject): Promise<boolean> {
    return this.#hostedStore.has(id);
  }

  claim({ id }: StoredObject): Change {
    return { collection: GARBAGE, key: id, value: null };
  }

  disown({ id }: StoredObject, owner: string): Change {
    return garbage(id, owner, 0);
  }

  /** Removes the objects of an upload that failed with `error`. What stays is left for `collect`. */
  async abandon(hostedBlobs: readonly StoredObject[], error: unknown): Promise<void> {
    // A commit that timed out may yet be applied, so only a definite refusal is acted on.
    if (!isProblem(error) || error.kind === 'unavailable') return;
    for (const { id } of hostedBlobs) await this.#remove(id).catch(() => undefined);
  }

  /** Removes the garbage that is due, sparing whatever its project has published. */
  async collect(isPublished: (owner: string, id: string) => boolean): Promise<void> {
    for (const [id, record] of await this.#state.entries(GARBAGE)) {
      const { owner, due } = JSON.parse(record);
      if (due <= Date.now() && !isPublished(owner, id)) await this.#remove(id);
    }
  }

  /**
   * Throws a `conflict` unless this is the vault that the state store's other users have. The
   * first of them leaves a marker in its vault and names it in the store; the rest look for it.
   */
  async checkShared(): Promise<void> {
    const marker = await this.#state.get(META, 'vault');
    if (marker === undefined) {
      const value = `marker-${randomUUID()}`;
      const local = await this.spool([], 0);
      await this.#hostedStore.put(value, local.draft.path).finally(local.release);
      if (await this.#state.commit([{ collection: META, key: 'vault', value, expected: null }]))
        return;
      await this.#hostedStore.remove(value);
      return this.checkShared();
    }
    if (await this.#hostedStore.has(marker)) return;
    throw new Problem(
      'conflict',
      "this replica's hosted storage is not the one that the state store belongs to, so replicas " +
        "would not see each other's uploads: give them all the same files.s3 or hosted.dir",
    );
  }

  async #remove(id: string): Promise<void> {
    await this.#hostedStore.remove(id);
    await this.#state.commit([{ collection: GARBAGE, key: id, value: null }]);
  }
}

function garbage(id: string, owner: string, due: number): Change {
  return { collection: GARBAGE, key: id, value: JSON.stringify({ owner, due }) };
}

function diskFailure(cause: unknown): never {
  throw isProblem(cause)
    ? cause
    : new Problem('unavailable', `wheelgate cannot write to its own disk (${codeOf(cause)})`, {
        cause,
      });
}
