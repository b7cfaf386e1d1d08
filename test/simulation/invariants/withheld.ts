// No file is served that the model withholds, once the promised delay has passed.
import { isDownload } from '../reads.ts';
import type { File } from '../universe.ts';
import { type Evidence, filesCoveredBy, type Invariant, linkTo } from './invariant.ts';

export const withheld: Invariant = (evidence) => {
  for (const file of filesCoveredBy(evidence.read)) checkFile(evidence, file);
};

function checkFile({ read, expected, check }: Evidence, file: File): void {
  const link = linkTo(read, file);
  const offered = isDownload(read) ? read.ok : link !== undefined;
  const where = read.server === 'sidecar' ? 'the sidecar' : 'a replica';
  if (expected.surely('block', file)) check(`${where} withholds a blocked file`, !offered, file);
  if (expected.surelyHiddenByView(file)) check('a view withholds its files', !offered, file);
  if (link && expected.surely('yank', file)) check('a yank is shown', link.yanked, file);
  if (expected.maybeListed(file)) return;
  if (!expected.maybeKept(file)) check('an unlisted file is not served', !offered, file);
  else if (link) check('a kept file is yanked', link.yanked, file);
}
