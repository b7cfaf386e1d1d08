// Every invariant, with the names of its rules. The summary shows a rule that was never checked.
import { available } from './available.ts';
import { erased, erasedBytes } from './erased.ts';
import { identities } from './identities.ts';
import { immutable } from './immutable.ts';
import type {
  Audit,
  HostedEvidence,
  IdentityEvidence,
  InstallEvidence,
  Invariant,
} from './invariant.ts';
import { missing } from './missing.ts';
import { narrowed } from './narrowed.ts';
import { prefetch } from './prefetch.ts';
import { privateNames } from './private.ts';
import { exceptions, requestOutcomes } from './requests.ts';
import { screened } from './screened.ts';
import { webhooks } from './webhooks.ts';
import { withheld } from './withheld.ts';

interface Checks {
  readonly verify?: Invariant;
  readonly verifyHosted?: (evidence: HostedEvidence) => void;
  readonly verifyIdentity?: (evidence: IdentityEvidence) => Promise<void>;
  readonly verifyInstall?: (evidence: InstallEvidence) => void;
  readonly audit?: Audit;
  readonly rules: readonly string[];
}

export const INVARIANTS: Readonly<Record<string, Checks>> = {
  requests: {
    verify: exceptions,
    audit: requestOutcomes,
    rules: [
      'an approval lifts the cooldown',
      'an expired allow lifts nothing',
      'a request lifts nothing unless it is approved',
      'a repeated request joins the first',
      "every replica knows a request's answer",
    ],
  },
  erased: {
    verifyHosted: erased,
    audit: erasedBytes,
    rules: [
      'an upload keeps its bytes',
      'an upload is served until it is erased',
      'an erased file is not offered',
      'a replica answers 410 for an erased file',
      'the sidecar answers 410 for an erased file that it has served',
      'no replica keeps erased bytes',
      'a sidecar that answers 410 keeps no bytes',
      'an erased filename stays taken',
    ],
  },
  identities: {
    verifyIdentity: identities,
    rules: [
      'an identity with no grant is refused',
      'a removed grant allows nothing',
      "a grant's view is the only one",
      'an expired token is refused',
      "a withdrawn key's token is refused",
      'a valid token works',
      "a valid token works in its issuer's outage",
      'a new key is fetched when a token needs it',
    ],
  },
  webhooks: {
    audit: webhooks,
    rules: [
      'a committed change is delivered',
      'an exposure is delivered',
      'an event has one id, and an id one event',
      'an event that is sent has happened',
    ],
  },
  withheld: {
    verify: withheld,
    rules: [
      'a replica withholds a blocked file',
      'the sidecar withholds a blocked file',
      'a view withholds its files',
      'a blocked release gets no all-clear from the malware check',
      'a release that is shown as withheld has no file on offer',
      'a young file is inspected before it is served',
      'a yank is shown',
      'an unlisted file is not served',
      'a kept file is yanked',
    ],
  },
  screened: {
    verify: screened,
    rules: [
      'a file with a forged attestation never leaves',
      'a file with a denied licence never leaves',
      'a young file with a finding never leaves',
      'a lost attestation holds a file',
      'an sdist beside a wheel is withheld',
      'a new project is withheld',
      'a fix waits for its own cooldown',
      'a refused file leaves the pages',
      'a finding withholds its whole release',
      'a block outlasts the hold',
      'an allow lifts a finding',
      'a hold ends',
      'a fix skips the rest of the cooldown',
      'a clean young file is served',
    ],
  },
  missing: {
    verify: missing,
    rules: [
      'a 404 for a project was confirmed',
      'a 404 for a version was confirmed',
      'a 404 for a file was confirmed',
      'a page has the files that its source lists',
      'a vulnerability stays shown',
      'a vulnerable release gets no all-clear',
      'the root list is not a 404',
      'the root list has only real projects',
      'the root list keeps its projects',
    ],
  },
  immutable: {
    verify: immutable,
    rules: [
      'a file is an archive that was published',
      'a file keeps its bytes',
      'a page has the hash of what was served',
      'metadata is what was published',
      'metadata changes only to what its wheel holds',
    ],
  },
  narrowed: {
    verify: narrowed,
    rules: [
      'a narrowed page lists only what suits its target',
      "a narrowed page's links are the ordinary ones",
    ],
  },
  private: {
    verify: privateNames,
    rules: [
      'no public source is asked for a private name',
      'a public file of a private name is ignored',
    ],
  },
  prefetch: {
    verifyInstall: prefetch,
    rules: [
      'no blocked file is prefetched',
      "a view's prefetch follows it",
      'no sdist is prefetched',
      'no private name is prefetched from a public source',
      'a sidecar prefetches no wheel from the centre',
    ],
  },
  available: {
    verify: available,
    rules: [
      'no request ends in an internal error',
      'a cached file is served',
      'a cached file is served in an outage',
      'a kept file is served',
      'a good file is served while nothing fails',
      "a source's 403 for a file is passed on",
    ],
  },
};
