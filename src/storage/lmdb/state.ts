import type { Database } from 'lmdb';
import {
  type Amount,
  type Change,
  type CommitOptions,
  isEssential,
  type StateStore,
} from '../contracts.ts';
import type { LmdbEnvironment } from './environment.ts';

/** Sorts after every string in lmdb's key order. */
const LAST = Buffer.from([0xff]);

type RecordKey = [collection: string, key: string];

export class LmdbState implements StateStore {
  readonly #environment: LmdbEnvironment;
  readonly #records: Database<string, RecordKey>;
  /** Collection -> how many records it holds. */
  readonly #sizes: Database<number, string>;

  constructor(environment: LmdbEnvironment) {
    this.#environment = environment;
    this.#records = environment.root.openDB({ name: 'records', encoding: 'string' });
    this.#sizes = environment.root.openDB({ name: 'sizes', encoding: 'json' });
  }

  get(collection: string, key: string): Promise<string | undefined> {
    return this.#environment.read(() => this.#records.get([collection, key]));
  }

  getMany(collection: string, keys: readonly string[]): Promise<(string | undefined)[]> {
    return this.#environment.read(() => keys.map((key) => this.#records.get([collection, key])));
  }

  entries(collection: string): Promise<[string, string][]> {
    return this.#environment.read(() => {
      const range = this.#records.getRange({ start: [collection], end: [collection, LAST] });
      return Array.from(range, ({ key, value }): [string, string] => [key[1], value]);
    });
  }

  collections(prefix = ''): Promise<string[]> {
    return this.#environment.read(() => [
      ...this.#sizes.getKeys(prefix ? { start: prefix, end: `${prefix}\uffff` } : {}),
    ]);
  }

  commit(changes: readonly Change[], options: CommitOptions = {}): Promise<boolean> {
    const action = (): boolean => {
      const isAsExpected = ({ collection, key, expected }: Change): boolean =>
        !expected || expected.value === (this.#records.get([collection, key]) ?? null);
      if (!changes.every(isAsExpected)) return false;
      for (const change of changes) this.#apply(change);
      return true;
    };
    const bytes = changes.reduce(
      (sum, { key, value }) => sum + key.length + Buffer.byteLength(value ?? ''),
      0,
    );
    return isEssential(changes, options)
      ? this.#environment.writeEssential(action, bytes)
      : this.#environment.write(action, bytes);
  }

  add(collection: string, amounts: readonly Amount[], limit: number): Promise<void> {
    return this.#environment.write(() => {
      for (const { key: wanted, overflow, amount } of amounts) {
        const full = (this.#sizes.get(collection) ?? 0) >= limit;
        const key = full && !this.#records.doesExist([collection, wanted]) ? overflow : wanted;
        const value = String(Number(this.#records.get([collection, key]) ?? 0) + amount);
        this.#apply({ collection, key, value });
      }
    });
  }

  #apply({ collection, key, value }: Change): void {
    const growth = Number(value !== null) - Number(this.#records.doesExist([collection, key]));
    if (value === null) this.#records.removeSync([collection, key]);
    else this.#records.putSync([collection, key], value);
    if (growth === 0) return;
    const size = (this.#sizes.get(collection) ?? 0) + growth;
    if (size > 0) this.#sizes.putSync(collection, size);
    else this.#sizes.removeSync(collection);
  }
}
