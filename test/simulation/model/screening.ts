// What inspection, attestations and the rules on licences, sdists and new projects make of a file.
import type { Read } from '../reads.ts';
import { HOLD, MIN_PROJECT_AGE } from '../setup.ts';
import { type File, filesOf, SCREENED, SCREENED_FILES, SECOND } from '../universe.ts';
import type { Expectation } from './expectation.ts';
import type { Model } from './model.ts';
import { isFailure } from './traffic.ts';

/** How soon every replica follows what one has learnt about a file. */
const FOLLOW = SECOND;

/** What a refusal says, for each file that must be read before anything is known against it. */
const REASONS = new Map<File, RegExp>([
  [SCREENED.hooked, /\.pth/],
  [SCREENED.unattested, /has no attestation/],
  [SCREENED.forged, /does not verify/],
  [SCREENED.copyleft, /AGPL/],
]);

/** Whether the rule can ever withhold the file. */
export function isScreenedBy(rule: string, file: File, { setup }: Model): boolean {
  if (setup.screens === 'no') return false;
  if (rule === 'sdist') return !file.isWheel;
  if (rule === 'license') return file === SCREENED.copyleft;
  return (
    ['inspection', 'attestation', 'project-age'].includes(rule) && SCREENED_FILES.includes(file)
  );
}

export class Screening {
  readonly #model: Model;
  readonly #read: Read;
  readonly #expected: Expectation;

  constructor(model: Model, read: Read, expected: Expectation) {
    this.#model = model;
    this.#read = read;
    this.#expected = expected;
  }

  /** Whether these rules may have withheld the file at any moment that the read can go by. */
  maybeWithholds(file: File): boolean {
    const { screens } = this.#model.setup;
    if (screens === 'no') return false;
    if (!file.isWheel) return !this.#expected.surely('allow', file);
    if (!SCREENED_FILES.includes(file)) return false;
    if (file === SCREENED.forged || !this.isCalm(file)) return true;
    if (this.#expected.surely('allow', file)) return false;
    const isYoung = (age: number) => this.#maybeYounger(file, age);
    if (file === SCREENED.newcomer) return isYoung(MIN_PROJECT_AGE);
    if (file.version === SCREENED.hooked.version) return screens === 'block' || isYoung(HOLD);
    return file === SCREENED.copyleft || (file === SCREENED.unattested && isYoung(HOLD));
  }

  /**
   * Nothing up to its release was replaced, deleted or copied, and no provenance has failed. Any of
   * those can leave a clean file without its predecessor, or with another file's attestation.
   */
  isCalm({ project, version }: File): boolean {
    const { sources, traffic } = this.#model;
    const isUntouched = (file: File) =>
      this.#expected.uploads(file).length === 1 && !sources.public.deleted.has(file);
    return (
      filesOf(project)
        .filter((file) => file.version <= version)
        .every(isUntouched) &&
      !traffic.log.some((one) => one.path.endsWith('.provenance') && isFailure(one))
    );
  }

  /** Whether a replica had refused the file for what it holds, so that the read must know. */
  isFoundOut(file: File): boolean {
    const since = this.#model.decidedSince(this.#read);
    const isKnown = (refusal: Model['refusals'][number]) =>
      refusal.file === file &&
      refusal.endedAt + FOLLOW <= since &&
      REASONS.get(file)?.test(refusal.reason);
    return this.isCalm(file) && this.#model.refusals.some(isKnown);
  }

  /** A finding only holds, whatever its action, if the predecessor could not be had. */
  isBlockedForGood(file: File): boolean {
    const { setup, traffic, overrides } = this.#model;
    const hasFailed = traffic.log.some((one) => one.host === 'public' && isFailure(one));
    const wasBlocked = overrides.until(file.project, Date.now()).some(({ block }) => block);
    return setup.screens === 'block' && !hasFailed && !wasBlocked && this.isFoundOut(file);
  }

  #maybeYounger(file: File, age: number): boolean {
    const since = this.#model.decidedSince(this.#read);
    return this.#expected.uploads(file).some(({ uploadedAt }) => since - uploadedAt < age);
  }
}
