// A file with a finding, a bad attestation or a denied licence never leaves a server, nor does an
// sdist or a new project. Its clean neighbours do, and so does a held file once its hold is over.
import { isDownload } from '../reads.ts';
import { COOLDOWN, COOLDOWN_FIXES, HOLD, MIN_PROJECT_AGE } from '../setup.ts';
import { type File, SCREENED, SCREENED_FILES } from '../universe.ts';
import { type Evidence, filesCoveredBy, type Invariant, linkTo } from './invariant.ts';

export const screened: Invariant = (evidence) => {
  const { read, model } = evidence;
  if (model.setup.screens === 'no' || !SCREENED_FILES.includes(read.file)) return;
  if (read.subject === 'file') {
    checkBytes(evidence);
    checkServed(evidence);
  }
  for (const file of filesCoveredBy(read)) checkOffer(evidence, file);
};

/** These hold from the first request, although no page can know yet. */
function checkBytes({ read, expected, check }: Evidence): void {
  const { file, ok } = read;
  const { screening } = expected;
  if (file === SCREENED.forged && expected.isDated(file)) {
    check('a file with a forged attestation never leaves', !ok);
  }
  if (expected.maybe('allow', file)) return;
  if (file === SCREENED.copyleft) check('a file with a denied licence never leaves', !ok);
  if (!expected.surelyYounger(file, HOLD)) return;
  if (file === SCREENED.hooked) check('a young file with a finding never leaves', !ok);
  if (file === SCREENED.unattested && screening.isCalm(file))
    check('a lost attestation holds a file', !ok);
}

function checkOffer(evidence: Evidence, file: File): void {
  const { read, expected, check } = evidence;
  if (!isDownload(read) && !read.links) return;
  if (expected.maybe('allow', file) || !expected.screening.isCalm(file)) return;
  const rule = ruleOfListing(evidence, file) ?? ruleOfContents(evidence, file);
  if (rule) check(rule, isDownload(read) ? !read.ok : !linkTo(read, file), file);
}

/** The rule that the source's page is enough for. */
function ruleOfListing({ read, expected }: Evidence, file: File): string | undefined {
  if (file === SCREENED.sdist) return 'an sdist beside a wheel is withheld';
  if (file === SCREENED.newcomer && expected.surelyYounger(file, MIN_PROJECT_AGE)) {
    return 'a new project is withheld';
  }
  const waits =
    file === SCREENED.fix && read.inView && expected.surelyYounger(file, COOLDOWN_FIXES);
  return waits ? 'a fix waits for its own cooldown' : undefined;
}

/** The rule that applies once a replica has read the file, or another of its release. */
function ruleOfContents({ expected }: Evidence, file: File): string | undefined {
  const { screening } = expected;
  const { hooked, unattested } = SCREENED;
  if (file.version !== hooked.version) {
    const isOver = file === unattested && !expected.surelyYounger(file, HOLD);
    return screening.isFoundOut(file) && !isOver ? 'a refused file leaves the pages' : undefined;
  }
  if (!screening.isFoundOut(hooked)) return undefined;
  if (expected.surelyYounger(hooked, HOLD)) return 'a finding withholds its whole release';
  return screening.isBlockedForGood(hooked) ? 'a block outlasts the hold' : undefined;
}

function checkServed({ read, model, expected, check }: Evidence): void {
  const { file, ok, inView, startedAt } = read;
  if (expected.maybeWithheld(file) || !expected.surelyListed(file)) return;
  if (model.traffic.failuresSince(startedAt).length > 0) return;
  const isAllowed = expected.maybe('allow', file);
  if (file === SCREENED.hooked && expected.isDated(file)) {
    check(isAllowed ? 'an allow lifts a finding' : 'a hold ends', ok);
  }
  if (file !== SCREENED.fix || isAllowed || !expected.surelyYounger(file, COOLDOWN)) return;
  check(inView ? 'a fix skips the rest of the cooldown' : 'a clean young file is served', ok);
}
