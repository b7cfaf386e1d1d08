import type { Database } from 'lmdb';
import { type Coordinator, NOTICE_CAPACITY, type Notices, noticeSlots } from '../contracts.ts';
import type { LmdbEnvironment } from './environment.ts';

interface Lease {
  readonly holder: string;
  readonly until: number;
}

export class LmdbCoordinator implements Coordinator {
  readonly #environment: LmdbEnvironment;
  readonly #leases: Database<Lease, string>;
  /** A ring of messages. The key `latest` has the number of messages ever announced. */
  readonly #notices: Database<string, string>;

  constructor(environment: LmdbEnvironment) {
    this.#environment = environment;
    this.#leases = environment.root.openDB({ name: 'leases', encoding: 'json' });
    this.#notices = environment.root.openDB({ name: 'notices', encoding: 'string' });
  }

  acquire(name: string, holder: string, milliseconds: number): Promise<boolean> {
    return this.#environment.write(() => {
      const lease = this.#leases.get(name);
      const now = Date.now();
      if (lease && lease.holder !== holder && lease.until > now) return false;
      this.#leases.putSync(name, { holder, until: now + milliseconds });
      return true;
    });
  }

  release(name: string, holder: string): Promise<void> {
    return this.#environment.write(() => {
      if (this.#leases.get(name)?.holder === holder) this.#leases.removeSync(name);
    });
  }

  announce(message: string): Promise<void> {
    return this.#environment.write(() => {
      const latest = this.#latest() + 1;
      this.#notices.putSync(String(latest % NOTICE_CAPACITY), message);
      this.#notices.putSync('latest', String(latest));
    });
  }

  noticesAfter(cursor: number): Promise<Notices> {
    return this.#environment.read(() => {
      const latest = this.#latest();
      const messages = noticeSlots(cursor, latest)?.flatMap(
        (slot) => this.#notices.get(slot) ?? [],
      );
      return { cursor: latest, messages };
    });
  }

  onActivity(): void {
    // LMDB cannot notify, and polling it costs a memory read.
  }

  #latest(): number {
    return Number(this.#notices.get('latest') ?? 0);
  }
}
