// An erased file answers 410 and is on no disk, once the promised delay has passed. Until it is
// erased, an uploaded file is served.
import type { HostedFile } from '../model/hosted.ts';
import { isKnown } from '../model/overrides.ts';
import { isDownload, type Read } from '../reads.ts';
import { keepsRemoved } from '../setup.ts';
import { SECOND } from '../universe.ts';
import { archiveOf } from '../world/archives.ts';
import { type Audit, type HostedEvidence, linkTo } from './invariant.ts';

export function erased(evidence: HostedEvidence): void {
  const { read, model, hosted, check } = evidence;
  const { server, file, ok } = read;
  const [replica, since] = [server === 'sidecar' ? 'centre' : server, model.decidedSince(read)];
  if (isDownload(read)) checkServed(evidence);
  if (!hosted.erased || !isKnown(hosted.erased, replica, since)) return;
  // Its page has the file as a removed one, until the centre has said that it was erased.
  const mayBeKept = server === 'sidecar' && keepsRemoved(model.setup, server);
  if (mayBeKept && !isDownload(read) && !sidecarHas(hosted, isGone)) return;
  check('an erased file is not offered', isDownload(read) ? !ok : !linkTo(read, file));
  if (isDownload(read)) checkGone(evidence);
}

function checkServed({ read, hosted, check }: HostedEvidence): void {
  const { server, subject, inView, startedAt, ok, reply } = read;
  const { bytes, metadata } = hosted.archive;
  const published = subject === 'file' ? bytes : metadata;
  if (ok) check('an upload keeps its bytes', reply.body.equals(published));
  if (hosted.erased || server === 'sidecar' || inView || isPypiPath(read)) return;
  if (isKnown(hosted.uploaded, server, startedAt))
    check('an upload is served until it is erased', ok);
}

function checkGone({ read, model, hosted, check }: HostedEvidence): void {
  const { server, reply, startedAt } = read;
  if (isPypiPath(read)) return;
  if (server !== 'sidecar') {
    check('a replica answers 410 for an erased file', reply.status === 410);
  } else if (sidecarHas(hosted, ({ ok }) => ok)) {
    const mayBeUnsure = model.traffic.failuresSince(startedAt).length > 0;
    if (mayBeUnsure && !sidecarHas(hosted, isGone)) return;
    check('the sidecar answers 410 for an erased file that it has served', reply.status === 410);
  }
}

export const erasedBytes: Audit = async ({ world, model, check }) => {
  const files = [...model.hosted].filter(([, hosted]) => hosted.erased);
  if (files.length > 0) await world.clock.wait(SECOND);
  for (const [file, hosted] of files) {
    const { bytes, metadata } = hosted.archive;
    const holders = world.holdersOf([bytes, metadata]);
    check('no replica keeps erased bytes', !holders.some((one) => one !== 'sidecar'), file);
    if (sidecarHas(hosted, isGone)) {
      check('a sidecar that answers 410 keeps no bytes', !holders.includes('sidecar'), file);
    }
    for (const again of [bytes, archiveOf(file, 'hosted again').bytes]) {
      const { status } = await world.upload(again === bytes ? 'centre' : 'replica', file, again);
      check('an erased filename stays taken', status === 409 || status === 400, file);
    }
  }
};

/** No upload has ever had such a path. */
const isPypiPath = ({ path }: Read) => path.startsWith('/packages/');
const isGone = ({ reply }: Read) => reply.status === 410;

function sidecarHas({ reads }: HostedFile, answered: (read: Read) => boolean): boolean {
  return reads.some((read) => read.server === 'sidecar' && isDownload(read) && answered(read));
}
