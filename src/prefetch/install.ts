// What we know of one client's install: what it has asked for, what its releases require, and
// whether our guesses have been right. Pure.
import type { IndexView } from '../catalog/index-views.ts';
import { SECOND } from '../lib/units.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { Requirement } from '../packaging/requirement.ts';
import type { Clause } from '../packaging/specifier.ts';
import type { ListedFile } from '../policy/listing.ts';
import type { Installer } from './installer.ts';
import { isPage } from './ledger.ts';
import {
  MAX_CONSTRAINTS,
  MAX_INSTALL_BYTES,
  MAX_MISSING_PROJECTS,
  MAX_PROJECTS,
  MAX_READS,
} from './limits.ts';
import type { PageForm } from './reads.ts';

/** It stops after this many wrong guesses, unless twice as many were right. */
const WRONG_GUESSES = 3;
const MAX_IDLE = 30 * SECOND;
/** An install that went wrong is begun again no sooner, however often its requests are repeated. */
const RETRY_INTERVAL = SECOND;

/** A project that the install needs. */
export interface Wanted {
  readonly name: ProjectName;
  readonly depth: number;
  /** Of every requirement so far, by its specifier. */
  readonly clauses: Map<string, readonly Clause[]>;
  readonly extras: Set<string>;
  /** The wheel that we expect the client to choose. */
  guess?: ListedFile;
  /** The file that the client has chosen. */
  taken?: ListedFile;
  /** The client has gone from one release of it to another, and may go on. */
  isBacktracking?: boolean;
}

export class Install {
  readonly installer: Installer;
  /** With the target of the client's page requests, which the URLs of files do not have. */
  view: IndexView;
  form: PageForm | undefined;
  /** It is downloading, so it has resolved everything or has a lock file. */
  isDownloading = false;
  /** It has chosen a wheel for another platform than the one that it runs on. */
  isForeign = false;
  /** A step has failed or was skipped. */
  isIncomplete = false;
  /** When the first of the pages that it needs expires. */
  freshUntil = Infinity;
  bytesLeft = MAX_INSTALL_BYTES;
  readonly #startedAt: number;
  #lastReadAt: number;
  readonly #reads = new Set<string>();
  readonly #wanted = new Map<ProjectName, Wanted>();
  #right = 0;
  #wrong = 0;
  #missing = 0;

  constructor(installer: Installer, view: IndexView, now: number) {
    this.installer = installer;
    this.view = view;
    this.#startedAt = now;
    this.#lastReadAt = now;
  }

  get isStopped(): boolean {
    const isWrong = this.#wrong >= WRONG_GUESSES && this.#right < 2 * this.#wrong;
    return isWrong || this.#missing >= MAX_MISSING_PROJECTS;
  }

  get readsMetadata(): boolean {
    return !this.installer.ignoresMetadataIn.includes(this.form?.format ?? 'json');
  }

  /**
   * Whether a request for `item` belongs to the client's next install. An installer asks for each
   * thing once, but while nothing can have changed, a repeat needs no new walk.
   */
  isOverAt(now: number, item: string): boolean {
    const age = now - this.#startedAt;
    if (now - this.#lastReadAt > MAX_IDLE) return true;
    // What stopped one install says nothing about the next, whose first request is for a page.
    if (this.isStopped && this.isDownloading && isPage(item)) return true;
    const wentWrong = (this.isIncomplete || this.isStopped) && age > RETRY_INTERVAL;
    return (wentWrong || now >= this.freshUntil) && this.#reads.has(item);
  }

  hasRead(item: string): boolean {
    return this.#reads.has(item);
  }

  /** Returns whether the request is a new one. */
  noteRead(item: string, now: number): boolean {
    this.#lastReadAt = now;
    if (this.#reads.has(item) || this.#reads.size >= MAX_READS) return false;
    this.#reads.add(item);
    return true;
  }

  noteMissing(): void {
    this.#missing++;
  }

  noteWrongGuess(): void {
    this.#wrong++;
  }

  /** Undefined if the install has as many projects as it may. */
  want(name: ProjectName, depth: number): Wanted | undefined {
    if (!this.#wanted.has(name) && this.#wanted.size < MAX_PROJECTS) {
      this.#wanted.set(name, { name, depth, clauses: new Map(), extras: new Set() });
    }
    return this.#wanted.get(name);
  }

  /** Returns the project if the requirement tells something new about it. */
  require({ name, specifier, clauses, extras }: Requirement, depth: number): Wanted | undefined {
    const wanted = this.want(name, depth);
    if (!wanted) return undefined;
    const before = wanted.clauses.size + wanted.extras.size;
    if (clausesOf(wanted).length + clauses.length <= MAX_CONSTRAINTS) {
      wanted.clauses.set(specifier, clauses);
    }
    for (const extra of extras) if (wanted.extras.size < MAX_CONSTRAINTS) wanted.extras.add(extra);
    return wanted.clauses.size + wanted.extras.size > before ? wanted : undefined;
  }

  /** The client has shown its choice. */
  take(wanted: Wanted, file: ListedFile): void {
    const { taken, guess } = wanted;
    const expected = taken ?? guess;
    if (expected && expected.version !== file.version) this.#wrong++;
    else if (guess && !taken) this.#right++;
    wanted.isBacktracking ||= taken !== undefined && taken.version !== file.version;
    wanted.taken = file;
  }
}

export function clausesOf({ clauses }: Wanted): Clause[] {
  return [...clauses.values()].flat();
}
