// No 404 and no all-clear, unless a source said so.
import type { Supplier } from '../model/expectation.ts';
import { isDenied } from '../model/model.ts';
import { type Answer, lists } from '../model/traffic.ts';
import { NOT_FOUND_TTL } from '../setup.ts';
import {
  ALWAYS_VULNERABLE,
  type File,
  filesOf,
  HOSTED_PROJECT,
  PROJECTS,
  SCREENED_FILES,
  SECOND,
} from '../universe.ts';
import { type Evidence, filesCoveredBy, type Invariant, linkTo } from './invariant.ts';

/** How long each server in a chain may go by a source's word that it lacks a file. */
const CONFIRMATION = 5 * SECOND;

export const missing: Invariant = (evidence) => {
  const { read } = evidence;
  const notFound = read.reply.status === 404;
  if (read.subject === 'root') evidence.check('the root list is not a 404', !notFound);
  else if (notFound) checkNotFound(evidence);
  if (read.links) checkOmissions(evidence);
  if (read.vulnerabilities) checkVulnerabilities(evidence);
  if (read.projects) checkRootList(evidence);
};

function checkNotFound({ read, expected, check }: Evidence): void {
  const lacks = ({ side, answers }: Supplier, file: File) => {
    const relay = read.server === 'sidecar' && side === 'central' ? CONFIRMATION : 0;
    const isRecent = ({ at, listed }: Answer) =>
      read.startedAt - at <= relay + (listed === 'no project' ? NOT_FOUND_TTL : CONFIRMATION);
    return answers.some((answer) => isRecent(answer) && !lists(answer, file));
  };
  // A filename stays with the source that supplied it, whose word that it is gone is enough.
  const removed = (supplier: Supplier, file: File) =>
    supplier.answers.some((answer) => lists(answer, file)) && lacks(supplier, file);
  const isAbsent = (file: File) =>
    expected.suppliers.every((one) => lacks(one, file)) ||
    expected.suppliers.some((one) => removed(one, file));
  const subject = read.subject === 'metadata' ? 'file' : read.subject;
  check(`a 404 for a ${subject} was confirmed`, filesCoveredBy(read).every(isAbsent));
}

function checkOmissions({ read, expected, check }: Evidence): void {
  if (isDenied(read)) return;
  for (const file of filesCoveredBy(read)) {
    // A filename stays with the source that supplied it, even if another still lists it.
    if (expected.maybeWithheld(file) || expected.wasRemoved(file)) continue;
    if (!expected.surelyListed(file)) continue;
    check('a page has the files that its source lists', linkTo(read, file) !== undefined, file);
  }
}

function checkVulnerabilities({ read, model, expected, check }: Evidence): void {
  const { server, file, vulnerabilities } = read;
  const { version, ids } = vulnerabilities;
  const release = filesOf(file.project).filter((one) => one.version === version);
  // The source's JSON API truly forgets a release that is deleted.
  const wasDeleted = (one) => model.sources.public.deleted.has(one) || expected.wasRemoved(one);
  if (release.some(wasDeleted)) return;
  const isPublicAlone = release.every((one) =>
    model.sources.extra.history.every((upload) => upload.file !== one),
  );
  // A server cannot tell a refusal from a source without the API, until it has seen the API work.
  const knowsApi = model.reads.some(
    (one) => one.server === server && one.vulnerabilities?.ids.length > 0,
  );
  if (`${file.project} ${version}` === ALWAYS_VULNERABLE && isPublicAlone && knowsApi) {
    check('a vulnerable release gets no all-clear', ids.length > 0);
  }
  const shown = model.reads
    .filter((one) => one.server === server && one.path === read.path)
    .flatMap((one) => (one.vulnerabilities?.version === version ? one.vulnerabilities.ids : []));
  if (shown.length === 0) return;
  check(
    'a vulnerability stays shown',
    shown.every((id) => ids.includes(id)),
  );
}

function checkRootList({ read, model, check }: Evidence): void {
  const neverDeleted = (project: string) =>
    Object.values(model.sources).every(({ deleted }) =>
      [...deleted].every((file) => file.project !== project),
    );
  const isReal = (name: string) =>
    PROJECTS.includes(name) || SCREENED_FILES.some(({ project }) => project === name);
  check(
    'the root list has only real projects',
    read.projects.every(
      (name) => isReal(name) || (name === HOSTED_PROJECT && model.hosted.size > 0),
    ),
  );
  if (model.evictions.some(({ of }) => of === 'pages')) return;
  const shown = model.reads.flatMap((one) => (one.server === read.server && one.projects) || []);
  for (const project of new Set(shown.filter(isReal).filter(neverDeleted))) {
    check('the root list keeps its projects', read.projects.includes(project));
  }
}
