// One URL never gives two contents, and never gives bytes that no source published.
import { sha256 } from '../../support/packages.ts';
import { POLL } from '../model/overrides.ts';
import { type Evidence, filesCoveredBy, type Invariant, linkTo } from './invariant.ts';

export const immutable: Invariant = (evidence) => {
  const { read } = evidence;
  if (!read.ok) return;
  if (read.subject === 'file') checkFile(evidence);
  else if (read.subject === 'metadata') checkMetadata(evidence);
  else checkHashes(evidence);
};

function checkFile({ read, model, expected, check }: Evidence): void {
  const { body } = read.reply;
  const isPublished = expected.uploads(read.file).some(({ archive }) => archive.bytes.equals(body));
  check('a file is an archive that was published', isPublished);
  const [first] = model.downloads(read, 'file');
  if (first) check('a file keeps its bytes', first.reply.body.equals(body));
}

function checkMetadata({ read, model, expected, check }: Evidence): void {
  const { body } = read.reply;
  const uploads = expected.uploads(read.file);
  const holders = uploads.filter(({ archive }) => archive.metadata.equals(body));
  const isPublished = holders.length > 0 || uploads.some(({ metadata }) => metadata.equals(body));
  check('metadata is what was published', isPublished);

  const last = model.downloads(read, 'metadata').at(-1);
  if (!last) return;
  const [wheel] = model.downloads(read, 'file');
  const isCorrection = holders.some(
    ({ archive }) => wheel?.reply.body.equals(archive.bytes) ?? true,
  );
  check(
    'metadata changes only to what its wheel holds',
    last.reply.body.equals(body) || isCorrection,
  );
}

function checkHashes({ read, model, check }: Evidence): void {
  for (const file of filesCoveredBy(read)) {
    const listed = linkTo(read, file)?.sha256;
    const [download] = model.downloads({ ...read, file }, 'file');
    if (!listed || !download) continue;
    const mayBeUnheard =
      download.server !== read.server && read.startedAt < download.startedAt + POLL;
    if (mayBeUnheard && model.evictions.some(({ of }) => of === 'pages')) continue;
    check('a page has the hash of what was served', listed === sha256(download.reply.body), file);
  }
}
