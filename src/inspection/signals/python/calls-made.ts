// Decides whether a function is traced once more, from the calls of it that already were.
import { isTelling } from './library.ts';
import { derived, either, identityOf, UNKNOWN, type Value } from './values.ts';

/** How many sets of arguments a function is traced with, while it has shown no effect, and after. */
const MAX_QUIET_CALLS = 8;
const MAX_CALLS = 200;

export interface Call {
  readonly self: Value | undefined;
  readonly values: readonly Value[];
  /** The module's statement has already led to a great many others. */
  readonly isCostly: boolean;
}

export class CallsMade {
  hasEffect = false;
  hasSkipped = false;
  /** By a description of the arguments. */
  readonly #results = new Map<string, Value>();
  /** The places among its arguments at which it was given decoded or fetched text. */
  readonly #origins = new Set<string>();
  #count = 0;
  #last = UNKNOWN;

  /** What the function reads has changed, so the same arguments may now do something else. */
  forgetResults(): void {
    this.#results.clear();
  }

  resultOf({ self, values, isCostly }: Call, trace: () => Value): Value {
    const all = [self ?? UNKNOWN, ...values];
    const key = all.map(describe).join('|');
    const known = this.#results.get(key);
    // A method may read and set the attributes of its instance, which the key leaves out.
    if (known && !self) return known;
    const origins = values.flatMap(({ origin }, at) => (origin ? `${at} ${origin}` : []));
    // One `DataFrame()` would otherwise trace most of pandas 200 times over. This opens no new way
    // to hide: 200 idle calls always used a function up, and they take far fewer steps.
    const isOfInterest = isCostly
      ? origins.some((origin) => !this.#origins.has(origin)) || hasName(values, isTelling)
      : origins.length > 0 || hasName(values, () => true);
    if (this.#count >= (this.hasEffect || isOfInterest ? MAX_CALLS : MAX_QUIET_CALLS)) {
      this.hasSkipped = true;
      return known ?? either([derived(all), { ...UNKNOWN, targets: this.#last.targets }]);
    }
    this.#count++;
    for (const origin of origins) this.#origins.add(origin);
    this.#last = trace();
    this.#results.set(key, this.#last);
    return this.#last;
  }
}

function hasName(values: readonly Value[], isWanted: (name: string) => boolean): boolean {
  return values.some(({ targets }) =>
    targets.some((target) => target.kind === 'named' && isWanted(target.name)),
  );
}

function describe({ targets, words, origin }: Value): string {
  return [origin, ...targets.map(identityOf), ...words].join(' ');
}
