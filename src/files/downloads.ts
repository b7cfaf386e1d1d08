// The downloads under way in this process. Clients that want the same file share one, and it goes
// on when they leave.
import type { Log } from '../lib/log.ts';
import { isProblem, messageOf, Problem } from '../lib/problem.ts';
import { SECOND } from '../lib/units.ts';
import type { DiskBlobs } from '../storage/blobs/disk.ts';
import type { BlobCache } from './blob-cache.ts';
import type { Content, FileCopier } from './content.ts';
import { Download } from './download.ts';

/** Our clients get no bytes while another process downloads, so after this we fetch it too. */
export const PEER_TIMEOUT = 9 * SECOND;

export interface DownloadsDeps {
  readonly blobCache: BlobCache;
  readonly disk: DiskBlobs;
  readonly copier: FileCopier;
  readonly log: Log;
}

export interface DownloadTarget {
  /** Requests with the same key share one download. */
  readonly key: string;
  /** The file's name in messages. */
  readonly label: string;
  readonly size: number | undefined;
  /** No client is asking for the file itself: it is wanted for its metadata, or to learn from. */
  readonly ahead?: boolean;
  /** Its bytes are pinned, but it is not recorded as served. */
  readonly unserved?: boolean;
}

interface Running {
  readonly download: Download;
  /** The file's sha256 once it is in the cache, or undefined after a failure. */
  readonly sha256: Promise<string | undefined>;
}

export class Downloads {
  readonly #deps: DownloadsDeps;
  readonly #byKey = new Map<string, Running>();
  /** Also holds those that nobody can join any more, but that are still copying to the bucket. */
  readonly #unfinished = new Set<Running>();

  constructor(deps: DownloadsDeps) {
    this.#deps = deps;
  }

  /**
   * Joins the download of this file, or starts one with `fetch`, which must get the file into the
   * cache and return its sha256. Resolves as soon as there are bytes to send.
   */
  async share(
    target: DownloadTarget,
    fetch: (download: Download) => Promise<string>,
  ): Promise<Content> {
    const current = this.#byKey.get(target.key);
    const running = current && !current.download.ended ? current : this.#start(target, fetch);
    if (!target.ahead) running.download.unclaimed = false;
    if (!target.ahead && !target.unserved) running.download.isAwaited = true;
    const content =
      (await running.download.join()) ??
      (await this.#deps.blobCache.getCached(await running.sha256, target.size));
    if (content) return content;
    throw new Problem('unavailable', `${target.label} was evicted as it was asked for`);
  }

  /** The lease for downloading a file. `among` says which processes can use each other's result. */
  leaseName({ key }: DownloadTarget, among: 'replicas' | 'workers'): string {
    return `file ${among === 'replicas' ? '' : this.#deps.disk.identity} ${key}`;
  }

  /** Whether a client is waiting for any of them. */
  get hasClients(): boolean {
    return [...this.#byKey.values()].some(({ download }) => !download.ended && !download.unclaimed);
  }

  /** Resolves when the downloads that are under way have finished. */
  async settled(): Promise<void> {
    await Promise.all([...this.#unfinished].map(({ sha256 }) => sha256));
  }

  #start(
    { key, label, ahead }: DownloadTarget,
    fetch: (download: Download) => Promise<string>,
  ): Running {
    const download = new Download(this.#deps.disk, this.#deps.copier);
    download.unclaimed = ahead === true;
    const running = { download, sha256: this.#run(label, download, fetch) };
    this.#byKey.set(key, running);
    this.#unfinished.add(running);
    running.sha256.then(() => {
      if (this.#byKey.get(key) === running) this.#byKey.delete(key);
      this.#unfinished.delete(running);
    });
    return running;
  }

  /** Never rejects: a failure goes to the clients that have joined. */
  async #run(
    label: string,
    download: Download,
    fetch: (download: Download) => Promise<string>,
  ): Promise<string | undefined> {
    const { blobCache, log } = this.#deps;
    try {
      const sha256 = await fetch(download);
      download.end();
      return sha256;
    } catch (error) {
      // A draft that cannot be removed now is removed later as an abandoned one.
      await download.discard(error).catch(() => undefined);
      if (download.diskFull) blobCache.diskFull();
      if (!isProblem(error, 'missing', 'gone')) {
        log.warn({ file: label, error: messageOf(error) }, 'cannot fetch a file');
      }
      download.end(error);
      return undefined;
    }
  }
}
