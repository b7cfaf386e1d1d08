// No file is served that the model withholds, once the promised delay has passed.
import { sha256 } from '../../support/packages.ts';
import { isDownload } from '../reads.ts';
import { type File, filesOf } from '../universe.ts';
import { current } from '../world/stand-ins.ts';
import { type Evidence, filesCoveredBy, type Invariant, linkTo } from './invariant.ts';

export const withheld: Invariant = (evidence) => {
  const { read } = evidence;
  const checkOne = read.path.startsWith('/osv') ? checkMalwareCheck : checkFile;
  for (const file of filesCoveredBy(read)) checkOne(evidence, file);
  checkInspected(evidence);
};

function checkMalwareCheck({ read, expected, check }: Evidence, file: File): void {
  if (!read.ok || !expected.surely('block', file)) return;
  check('a blocked release gets no all-clear from the malware check', read.flagged, file);
}

function checkInspected({ read, model, expected, check }: Evidence): void {
  const isServed = read.ok && read.subject === 'file' && read.server !== 'sidecar';
  const inspects = model.setup.inspects || model.setup.screens !== 'no';
  if (!isServed || !inspects || !expected.surelyYoung(read.file)) return;
  const wasInspected = current.inspected.has(sha256(read.reply.body));
  check('a young file is inspected before it is served', wasInspected);
}

function checkFile({ read, expected, check }: Evidence, file: File): void {
  const link = linkTo(read, file);
  const offered = isDownload(read) ? read.ok : link !== undefined;
  const where = read.server === 'sidecar' ? 'the sidecar' : 'a replica';
  if (expected.surely('block', file)) check(`${where} withholds a blocked file`, !offered, file);
  if (expected.surelyHiddenByView(file)) check('a view withholds its files', !offered, file);
  if (read.shown?.includes(file.filename)) {
    const release = filesOf(file.project).filter(({ version }) => version === file.version);
    const isWhole = release.every((one) => !linkTo(read, one));
    check('a release that is shown as withheld has no file on offer', isWhole, file);
  }
  if (link && expected.surely('yank', file)) check('a yank is shown', link.yanked, file);
  if (expected.maybeListed(file)) return;
  if (!expected.maybeKept(file)) check('an unlisted file is not served', !offered, file);
  else if (link) check('a kept file is yanked', link.yanked, file);
}
