// An exception holds from its approval until it expires, and at no other time.
import type { Expectation } from '../model/expectation.ts';
import { isDenied } from '../model/model.ts';
import { covers } from '../model/overrides.ts';
import { isDownload } from '../reads.ts';
import type { File } from '../universe.ts';
import { type Audit, filesCoveredBy, type Invariant, linkTo } from './invariant.ts';

export const exceptions: Invariant = ({ read, model, expected, check }) => {
  const { file, server, inView, ok, links } = read;
  if (!inView || isDenied(read) || !expected.inCooldown(file)) return;
  const offered = isDownload(read) ? ok : linkTo(read, file) !== undefined;
  const statuses = model.requests
    .filter(({ project, version }) => project === file.project && version === file.version)
    .map(({ status }) => status);
  if (statuses.length === 0) return;
  if (!expected.maybe('allow', file)) {
    const hasExpired = covers(model.overrides.latest(file.project), 'allow', file, 0);
    if (hasExpired) check('an expired allow lifts nothing', !offered);
    else check('a request lifts nothing unless it is approved', !offered);
    return;
  }
  // A sidecar applies its own cooldown.
  if (server === 'sidecar' || !links || !statuses.includes('approved')) return;
  if (!expected.surely('allow', file) || expected.maybe('block', file)) return;
  if (!filesCoveredBy(read).includes(file) || !isOtherwiseOffered(expected, file)) return;
  check('an approval lifts the cooldown', offered);
};

const isOtherwiseOffered = (expected: Expectation, file: File) =>
  expected.surelyListed(file) &&
  !expected.wasRemoved(file) &&
  !expected.screening.maybeWithholds(file);

export const requestOutcomes: Audit = async ({ world, model, check }) => {
  for (const { ids, status } of model.requests) {
    if (ids.length > 1) check('a repeated request joins the first', new Set(ids).size === 1);
    for (const server of ['centre', 'replica'] as const) {
      const outcome = await world.json(server, 'GET', `/requests/${ids[0]}`);
      check("every replica knows a request's answer", outcome.status === status);
    }
  }
};
