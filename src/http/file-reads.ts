// A read of a file: the check of its caller, its verdict, and how it is counted. The routes and the
// warm path both call this.
import { coverageOf, type Principal } from '../auth/permissions.ts';
import type { Content } from '../files/content.ts';
import type { FileAddress, LocatedFile } from '../files/file-service.ts';
import { splitCompanion } from '../files/provider.ts';
import { andThen, type MaybePromise } from '../lib/maybe-promise.ts';
import { projectsOfPath } from '../policy/links.ts';
import type { Outcome } from '../usage/records.ts';
import { fileCacheControl, isPrefetch } from './caching.ts';
import { type AdmittedRead, type Read, readerOf } from './read.ts';
import type { Reply } from './reply.ts';
import { type FileResponse, replyFromMemory } from './send-file.ts';
import type { Services } from './services.ts';

type FileReadDeps = Pick<
  Services,
  | 'config'
  | 'authorizer'
  | 'files'
  | 'gate'
  | 'licenseLookahead'
  | 'prefetcher'
  | 'usage'
  | 'metrics'
>;

type DownloadCounter = (outcome: Outcome, cached: boolean) => void;

export class FileReads {
  readonly #deps: FileReadDeps;
  readonly #reusable: string;
  readonly #alwaysRevalidate: string;

  constructor(deps: FileReadDeps) {
    const audience = deps.authorizer.anonymousRead ? 'public' : 'private';
    this.#deps = deps;
    this.#reusable = fileCacheControl(audience, deps.config.files.clientMaxAge);
    this.#alwaysRevalidate = fileCacheControl(audience, 0);
  }

  /** The reply, if it needs nothing that is not in memory. Otherwise a route must send the file. */
  read(read: Read, requested: FileAddress): MaybePromise<Reply | AdmittedRead> {
    const { authorizer, files } = this.#deps;
    const principal = authorizer.requireRead(read.caller, requested.projects[0]);
    const address = authorizer.anonymousRead
      ? requested
      : limitedTo(principal, requested, read.caller.view?.());
    return andThen(files.locate(address, read.view()), (located) => {
      const admitted = { read, principal, address, located };
      return this.#replyFromMemory(admitted) ?? admitted;
    });
  }

  /** Counts the verdict, and throws unless it allows the file. `opened` is from the gate. */
  responseFor(admitted: AdmittedRead, opened?: Content): FileResponse {
    const count = this.downloadCounter(admitted);
    this.countVerdict(admitted.located.cause, count);
    return this.#describe(admitted, count, opened);
  }

  countVerdict(cause: LocatedFile['cause'], count: DownloadCounter | undefined): void {
    const { metrics } = this.#deps;
    metrics.verdicts.add(cause.verdict);
    if (cause.verdict !== 'withheld') return;
    metrics.refusals.add(cause.rule ?? 'upstream');
    count?.('refused', false);
  }

  /** Undefined for a request that usage statistics ignore: a HEAD, a Range or a companion. */
  downloadCounter({ read, located, principal }: AdmittedRead): DownloadCounter | undefined {
    const { usage } = this.#deps;
    const { project, file, part } = located;
    const { method, headers } = read.head;
    if (part !== 'file' || method !== 'GET' || headers.range) return undefined;
    const untracked = headers.dnt === '1' || headers['sec-gpc'] === '1';
    // Read now, because a closed socket no longer has its peer's address.
    const address = !untracked && usage.identifies ? read.caller.address() : undefined;
    const client = untracked
      ? undefined
      : { userAgent: headers['user-agent'], token: principal?.name, address };
    const view = read.caller.view?.();
    return (outcome, cached) =>
      usage.record({
        outcome,
        cached,
        project: file && project,
        version: file?.version,
        view,
        client,
      });
  }

  #replyFromMemory(admitted: AdmittedRead): Reply | undefined {
    const { files, gate, licenseLookahead } = this.#deps;
    const { read, located } = admitted;
    if (!files.isServed(located)) return undefined;
    if (licenseLookahead.appliesTo(located) || gate.applies(located)) return undefined;
    const count = this.downloadCounter(admitted);
    const response = this.#describe(admitted, count);
    const open = (): Content | undefined =>
      files.openFromMemory(located) ??
      (isPrefetch(read.head) ? undefined : files.openPrefetched(located));
    const reply = replyFromMemory(read.head, response, open);
    if (reply) this.countVerdict(located.cause, count);
    return reply;
  }

  #describe(
    { read, principal, located }: AdmittedRead,
    count: DownloadCounter | undefined,
    opened?: Content,
  ): FileResponse {
    const { files, prefetcher } = this.#deps;
    const { part } = located;
    const file = files.requireServed(located);
    const stable = (part === 'file' || part === 'metadata') && !files.isMutable(file);
    // No header can keep the download of a distribution off the record.
    const isUnserved = part === 'metadata' && isPrefetch(read.head);
    return {
      part,
      cacheControl: stable ? this.#reusable : this.#alwaysRevalidate,
      sha256: part === 'file' ? file.hashes.sha256 : undefined,
      size: part === 'file' ? file.size : undefined,
      open: () =>
        opened ??
        (isUnserved ? files.openUnserved(located.project, file, part) : files.open(located)),
      onDelivered: (content) => {
        count?.('downloads', !content.fetched);
        prefetcher.fileRead(readerOf(read, principal, read.view()), located);
      },
    };
  }
}

/** For a file under `packages/<a>/<b>/<hash>`. */
export function addressUnder(directory: string, name: string): FileAddress {
  return { projects: projectsOfPath(directory, splitCompanion(name)[0]), name, directory };
}

/** A filename can be read as belonging to several projects. Keeps those that the caller may read. */
function limitedTo(
  principal: Principal | undefined,
  address: FileAddress,
  view: string | undefined,
): FileAddress {
  const covers = principal && coverageOf(principal, 'read', view);
  return covers ? { ...address, projects: address.projects.filter(covers) } : address;
}
