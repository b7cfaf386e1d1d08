// Keeps one issuer's keys current. The last good ones stay in use for as long as it cannot be
// reached, and they are in the store, for a restart and for the other workers and replicas.
import { hash } from 'node:crypto';
import { PeriodicTask, resolvesWithin, sleep } from '../../lib/async.ts';
import type { Environment } from '../../lib/environment.ts';
import { signatureOf } from '../../lib/file-watch.ts';
import type { Log } from '../../lib/log.ts';
import { messageOf } from '../../lib/problem.ts';
import { MINUTE, SECOND } from '../../lib/units.ts';
import type { StateStore } from '../../storage/contracts.ts';
import { discoverKeys, type KeyLocation } from './discover-keys.ts';
import { readKeyFile } from './key-file.ts';
import { KeySet, NO_USABLE_KEY } from './key-set.ts';

export const ISSUER_KEYS = 'issuer-keys';
/** How often we look at the file, or at what other processes have stored. */
const POLL_INTERVAL = 2 * SECOND;
/** A key that its issuer has withdrawn works for no longer than this. */
const MAX_AGE = 5 * MINUTE;
/** The least time between two fetches that tokens cause, and between two retries. */
const COOLDOWN = 5 * SECOND;
/** How long after its start a refresh is still waited for. */
const PATIENCE = 4 * SECOND;
const PATIENCE_IN_OUTAGE = 0.5 * SECOND;

export interface IssuerKeysDeps {
  readonly store: StateStore;
  readonly environment: Environment;
  readonly offline: boolean;
  readonly log: Log;
  onChange(): void;
}

interface StoredKeys {
  readonly keys: KeySet['keys'];
  readonly fetchedAt: number;
}

export class IssuerKeys {
  readonly #location: KeyLocation;
  readonly #deps: IssuerKeysDeps;
  readonly #storeKey: string;
  readonly #polling: PeriodicTask;
  readonly #closing = new AbortController();
  #current: KeySet | undefined;
  /** When the issuer last confirmed the keys. */
  #fetchedAt = 0;
  #fileSignature: string | undefined;
  #failure: string | undefined;
  #attemptedAt = -Infinity;
  #demandedAt = -Infinity;
  #running: { readonly done: Promise<void>; readonly startedAt: number } | undefined;
  #isStarting = true;

  /** Starts to load the keys, and does not wait for them. */
  constructor(location: KeyLocation, deps: IssuerKeysDeps) {
    this.#location = location;
    this.#deps = deps;
    this.#storeKey = hash('sha256', location.issuer);
    this.#polling = new PeriodicTask(
      POLL_INTERVAL,
      () => this.#refresh(false),
      () => undefined,
    );
    void this.#refresh(true).then(() => {
      this.#isStarting = false;
    });
  }

  get current(): KeySet | undefined {
    return this.#current;
  }

  /** Whether the issuer may have keys that we could not get. */
  get isFailing(): boolean {
    return this.#failure !== undefined;
  }

  /** Waits briefly for the first refresh, since keys from before a restart may be withdrawn. */
  async started(): Promise<void> {
    if (this.#isStarting) await this.#waitBriefly();
  }

  /**
   * For a token that no key verifies: the issuer may have a new one. A token that is newer than our
   * keys waits out the cooldown, so that made-up key ids cannot get a real one refused. False if we
   * have not heard yet.
   */
  async lookAgain(issuedAt: number): Promise<boolean> {
    const known = this.#current;
    if (!(await this.#waitBriefly())) return false;
    if (this.#current !== known) return true;
    const demandedAt = this.#demandedAt;
    const cooling = this.#location.jwksFile ? 0 : demandedAt + COOLDOWN - performance.now();
    if (cooling > 0) {
      if (this.isFailing || issuedAt <= this.#fetchedAt) return true;
      await sleep(cooling);
      if (!(await this.#waitBriefly())) return false;
    }
    if (this.#demandedAt === demandedAt) {
      this.#demandedAt = performance.now();
      void this.#refresh(true);
    }
    return this.#waitBriefly();
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.all([this.#polling.stop(), this.#running?.done]);
  }

  async #waitBriefly(): Promise<boolean> {
    if (!this.#running) return true;
    const { done, startedAt } = this.#running;
    const patience = this.isFailing ? PATIENCE_IN_OUTAGE : PATIENCE;
    return resolvesWithin(done, startedAt + patience - performance.now());
  }

  #refresh(isUrgent: boolean): Promise<void> {
    this.#running ??= {
      startedAt: performance.now(),
      done: this.#load(isUrgent)
        .catch((error: unknown) => this.#fail(messageOf(error)))
        .finally(() => {
          this.#running = undefined;
        }),
    };
    return this.#running.done;
  }

  async #load(isUrgent: boolean): Promise<void> {
    const { jwksFile } = this.#location;
    const { store, environment, offline } = this.#deps;
    if (jwksFile) return this.#loadFile(jwksFile);

    // An outage of the store must not keep us from the issuer.
    await resolvesWithin(this.#adoptStored(), SECOND).catch(() => undefined);
    if (offline) return this.#fail('offline is set, so the issuer is not asked');
    const isDue = this.isFailing || Math.abs(Date.now() - this.#fetchedAt) >= MAX_AGE;
    if (!isUrgent && !(isDue && performance.now() - this.#attemptedAt >= COOLDOWN)) return;

    this.#attemptedAt = performance.now();
    // Taken first, so that a slow answer does not pass for newer than another process's.
    const fetchedAt = Date.now();
    const set = await discoverKeys(this.#location, environment, this.#closing.signal);
    this.#succeed(set, fetchedAt);
    const value = JSON.stringify({ keys: set.keys, fetchedAt } satisfies StoredKeys);
    const change = { collection: ISSUER_KEYS, key: this.#storeKey, value };
    const saving = store.commit([change], { essential: true }).catch((error: unknown) => {
      this.#deps.log.warn({ error: messageOf(error) }, "an issuer's keys could not be stored");
    });
    await resolvesWithin(saving, SECOND);
  }

  async #loadFile(path: string): Promise<void> {
    const signature = signatureOf([path]);
    if (signature === this.#fileSignature) return;
    this.#fileSignature = undefined;
    this.#succeed(await readKeyFile(path), Date.now());
    this.#fileSignature = signature;
  }

  async #adoptStored(): Promise<void> {
    const text = await this.#deps.store.get(ISSUER_KEYS, this.#storeKey);
    if (text === undefined) return;
    const stored: StoredKeys = JSON.parse(text);
    // Keys from a replica whose clock is ahead would displace newer ones.
    const isNewer = stored.fetchedAt > this.#fetchedAt && stored.fetchedAt <= Date.now();
    if (isNewer || !this.#current) this.#succeed(new KeySet(stored), stored.fetchedAt);
  }

  #succeed(set: KeySet, fetchedAt: number): void {
    const { log, offline, onChange } = this.#deps;
    const isChanged = !set.equals(this.#current);
    if (isChanged || (this.isFailing && !offline)) {
      const fields = { issuer: this.#location.issuer, keys: set.keys.length };
      if (fields.keys > 0) log.info(fields, "read an issuer's keys");
      else log.warn({ ...fields, error: NO_USABLE_KEY }, "an issuer's keys cannot be used");
    }
    this.#fetchedAt = fetchedAt;
    this.#failure = undefined;
    if (!isChanged) return;
    this.#current = set;
    onChange();
  }

  #fail(error: string): void {
    if (error !== this.#failure && !this.#closing.signal.aborted) {
      const keysInUse = this.#current?.keys.length ?? 0;
      const { issuer } = this.#location;
      this.#deps.log.warn({ issuer, error, keysInUse }, "an issuer's keys cannot be refreshed");
    }
    this.#failure = error;
  }
}
