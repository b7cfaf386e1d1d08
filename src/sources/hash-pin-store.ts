import { KeyedQueue } from '../lib/keyed-queue.ts';
import type { Log } from '../lib/log.ts';
import { messageOf, Problem } from '../lib/problem.ts';
import type { Change, StateStore } from '../storage/contracts.ts';
import { decodePins, encodePins, type ProjectPins } from './hash-pins.ts';

const MAX_ATTEMPTS = 50;

/** Durable facts about files: one record for each project at each source. */
export class HashPinStore {
  readonly #store: StateStore;
  /** A local copy, which keeps pins in force while a shared store is away or after it is emptied. */
  readonly #localFallback: StateStore | undefined;
  readonly #log: Log;
  readonly #updates = new KeyedQueue();

  constructor(store: StateStore, localFallback: StateStore | undefined, log: Log) {
    this.#store = store;
    this.#localFallback = localFallback;
    this.#log = log;
  }

  /**
   * Applies `change`, which gives back its argument to change nothing. Goes on without a failing
   * store, since builds must; `saved` then says so.
   */
  update<T extends ProjectPins | undefined>(
    source: string,
    project: string,
    change: (pins: ProjectPins | undefined) => T,
  ): Promise<{ pins: T; saved: boolean }> {
    const record = { collection: `facts/${source}`, key: project };
    return this.#updates.run(`${source} ${project}`, async () => {
      const localFallback = await this.#localFallback
        ?.get(record.collection, project)
        .catch(() => undefined);
      for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        const stored = await this.#store.get(record.collection, project).catch(() => null);
        const { known, whole } = union(stored ?? undefined, localFallback);
        const pins = change(known);
        const value = pins && (pins === known && whole && stored ? stored : encodePins(pins));
        if (value === undefined) return { pins, saved: stored !== null };
        const saved =
          stored !== null &&
          (value === stored ||
            (await this.#commit({ ...record, value, expected: stored ?? null })));
        if (saved === false && stored !== null) continue;
        if (value !== localFallback)
          await this.#localFallback?.commit([{ ...record, value }]).catch(() => false);
        return { pins, saved: saved === true };
      }
      throw new Problem('unavailable', 'too many changes are being made at once');
    });
  }

  /** The change that records `facts`, for a caller that commits it together with others. */
  async revise(
    source: string,
    project: string,
    change: (pins: ProjectPins | undefined) => ProjectPins,
  ): Promise<Change> {
    const collection = `facts/${source}`;
    const stored = await this.#store.get(collection, project);
    const value = encodePins(change(stored === undefined ? undefined : decodePins(stored)));
    return { collection, key: project, value, expected: stored ?? null };
  }

  /** False when another process wrote first, and undefined when the store failed. */
  #commit(change: Change): Promise<boolean | undefined> {
    return this.#store.commit([change]).catch((error: unknown) => {
      this.#log.error({ project: change.key, error: messageOf(error) }, 'cannot save hash pins');
      return undefined;
    });
  }
}

/** Both copies together. `whole` says that the stored one is that already. */
function union(
  stored: string | undefined,
  localFallback: string | undefined,
): { known: ProjectPins | undefined; whole: boolean } {
  const [first, second] = [...new Set([stored, localFallback])].flatMap((text) =>
    text ? decodePins(text) : [],
  );
  if (!first || !second) return { known: first, whole: true };
  // A record that began later was made afresh after the store was emptied, so its pins are not
  // the first seen. Only bytes that were allowed to change since then outrank the older record.
  const [older, newer] = second.since < first.since ? [second, first] : [first, second];
  const files = new Map(older.files);
  for (const [filename, file] of newer.files) {
    const kept = files.get(filename);
    if (!kept || (file.changed ?? 0) > (kept.changed ?? 0)) files.set(filename, file);
  }
  return {
    known: { since: older.since, files },
    whole: older === first && files.size === first.files.size,
  };
}
