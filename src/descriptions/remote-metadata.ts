// Reads the core metadata of a source's file. This is not a download: it pins nothing, is not
// counted, and never fetches a large file. What it fetches is kept with the cached pages.

import { hash } from 'node:crypto';
import type { BlobCache } from '../files/blob-cache.ts';
import { withContent } from '../files/content.ts';
import { Digester, disagreement, strongestOf } from '../files/digester.ts';
import { FileFetcher } from '../files/file-fetcher.ts';
import { isProblem, Problem } from '../lib/problem.ts';
import { readLimited } from '../lib/size-limit.ts';
import { MIB } from '../lib/units.ts';
import { MAX_METADATA_SIZE, wheelMetadata } from '../packaging/archives/wheel.ts';
import { isWheel } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ListedFile } from '../policy/listing.ts';
import type { Hashes } from '../simple/model.ts';
import type { RemoteSource } from '../sources/remote-source.ts';
import type { ServedFileStore } from '../sources/served-file-store.ts';
import type { UpstreamClient } from '../sources/transport/client.ts';
import { describeStatus } from '../sources/transport/wheelgate-problem.ts';
import type { PageStore } from '../storage/contracts.ts';
import { metadataInArchive, tooLargeToRead } from './archive-metadata.ts';

/** The largest file that is read whole for the metadata inside it. */
const MAX_ARCHIVE_SIZE = 2 * MIB;
/** No description uses more of the metadata than this. */
const MAX_STORED_SIZE = MIB;

export interface RemoteMetadataDeps {
  readonly servedFiles: ServedFileStore;
  readonly blobCache: BlobCache;
  readonly pages: PageStore;
}

export interface Remote {
  readonly source: RemoteSource;
  readonly client: UpstreamClient;
}

export async function readRemoteMetadata(
  deps: RemoteMetadataDeps,
  remote: Remote,
  project: ProjectName,
  file: ListedFile,
): Promise<Uint8Array> {
  const cached = await fromFileCache(deps, project, file);
  if (cached) return cached;
  // Without a hash, nothing would show that a stored copy is out of date.
  if (Object.keys(file.hashes).length === 0) return fromSource(remote, project, file);

  const key = `${remote.source.keyPrefix}metadata/${project}/${identityOf(file)}`;
  const stored = await deps.pages.get(key).catch(() => undefined);
  if (stored) return stored.body;
  const body = (await fromSource(remote, project, file)).subarray(0, MAX_STORED_SIZE);
  const metadata = { checkedAt: Date.now(), digest: hash('sha256', body) };
  // A store that is full or down costs only another fetch.
  await deps.pages.put(key, { metadata, body }).catch(() => undefined);
  return body;
}

/** Changes with the file's bytes, as far as its listing shows them. */
export function identityOf({ filename, hashes, coreMetadata, size }: ListedFile): string {
  return hash('sha256', JSON.stringify([filename, hashes, coreMetadata, size]), 'base64url');
}

/** Only bytes that this source has delivered under this name: see `download-records.ts`. */
async function fromFileCache(
  { servedFiles, blobCache }: RemoteMetadataDeps,
  project: ProjectName,
  file: ListedFile,
): Promise<Buffer | undefined> {
  const record = await servedFiles.get(project, { ...file, ...file.standsInFor });
  const recorded = record?.file?.sha256 ?? record?.listing.hashes.sha256;
  if (!record || recorded !== file.hashes.sha256) return undefined;
  const metadata = await blobCache.getCached(record.metadata?.sha256, record.metadata?.size);
  if (metadata) return withContent(metadata, (bytes) => bytes.read(0, bytes.size));

  const { filename } = file;
  if (!record.file || (!isWheel(filename) && record.file.size > MAX_ARCHIVE_SIZE)) return undefined;
  const archive = await blobCache.getCached(record.file.sha256, record.file.size);
  if (!archive) return undefined;
  return withContent(archive, async (bytes) =>
    isWheel(filename)
      ? wheelMetadata(bytes, project)
      : metadataInArchive(project, filename, await bytes.read(0, bytes.size)),
  );
}

/** The cheapest way that works: `.metadata`, Range requests into a wheel, or a small file whole. */
async function fromSource(
  { source, client }: Remote,
  project: ProjectName,
  file: ListedFile,
): Promise<Buffer> {
  if (file.removed || file.replaced) {
    throw new Problem('missing', `the source no longer has ${file.filename} as it was`);
  }
  const fetcher = new FileFetcher(source, client);
  if (file.coreMetadata && !file.derivedMetadata && !file.metadataChanged) {
    const listed = await listedMetadata(fetcher, project, file);
    if (listed) return listed;
  }
  const ranged = isWheel(file.filename) && (await fetcher.metadataByRange(project, file));
  if (ranged && matches(ranged, file.coreMetadata)) return ranged;
  return metadataInArchive(project, file.filename, await smallFile(client, file));
}

async function listedMetadata(
  fetcher: FileFetcher,
  project: ProjectName,
  file: ListedFile,
): Promise<Buffer | undefined> {
  const tooLarge = (): Problem => new Problem('too-large', 'its metadata is too large');
  try {
    const bytes = await fetcher.get(project, file, 'metadata', ({ body }) =>
      readLimited(body, MAX_METADATA_SIZE, tooLarge),
    );
    return matches(bytes, file.coreMetadata) ? bytes : undefined;
  } catch (error) {
    if (isProblem(error, 'missing', 'bad-upstream')) return undefined;
    throw error;
  }
}

async function smallFile(client: UpstreamClient, file: ListedFile): Promise<Buffer> {
  const { filename, url, size, source } = file;
  const tooLarge = (): Problem => tooLargeToRead(filename, MAX_ARCHIVE_SIZE);
  if ((size ?? 0) > MAX_ARCHIVE_SIZE) throw tooLarge();
  // A source that is a wheelgate does not count a Range request as a download.
  const headers = { range: 'bytes=0-', 'accept-encoding': 'identity' };
  const bytes = await client.get({ url, kind: 'file', headers }, async (response) => {
    const { status, body } = response;
    if (status !== 200 && status !== 206) {
      const answer = await describeStatus(response);
      throw new Problem('bad-upstream', `source ${source} answered ${answer} for ${filename}`);
    }
    if (Number(response.header('content-length')) > MAX_ARCHIVE_SIZE) throw tooLarge();
    return readLimited(body, MAX_ARCHIVE_SIZE, tooLarge);
  });
  if (matches(bytes, file.hashes)) return bytes;
  throw new Problem('bad-upstream', `${filename} does not have the hash that its source lists`);
}

function matches(bytes: Uint8Array, hashes: Hashes = {}): boolean {
  const expected = strongestOf(hashes);
  return !disagreement(expected, new Digester(Object.keys(expected)).update(bytes).finish());
}
