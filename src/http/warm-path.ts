// Answers a GET of a page or a file without Hono, if all that it needs is in memory.
//
// It remembers what a path means, and nothing about the answer: every request goes through the same
// `PageReads` or `FileReads` as a route's. When that has no reply at once, the route takes over the
// read where it stands, so that nothing is asked or counted twice.
import type { Authorizer, Caller } from '../auth/authorizer.ts';
import { secretIn } from '../auth/secret-in.ts';
import { type IndexView, type IndexViews, narrowed } from '../catalog/index-views.ts';
import type { FileAddress } from '../files/file-service.ts';
import type { MaybePromise } from '../lib/maybe-promise.ts';
import { memoise } from '../lib/memoise.ts';
import { parseProjectName } from '../packaging/name.ts';
import { addressUnder, type FileReads } from './file-reads.ts';
import type { Forwarding } from './forwarding.ts';
import { routeOf, splitPath } from './mounts.ts';
import type { PageAddress, PageReads } from './page-reads.ts';
import type { PathAliases } from './path-aliases.ts';
import type { BegunRead } from './read.ts';
import { type HeaderFields, Reply } from './reply.ts';
import type { RequestHead } from './request-head.ts';

const MAX_MEMOISED_PATHS = 4096;
const MAX_PATH_LENGTH = 512;
/** It has no query, and nothing that Hono would decode or resolve, such as `%2B` or `..`. */
const PLAIN_PATH = /^(?:\/[\w+:!-][\w.+:!-]*)+\/?$/;
const PAGE = /^\/simple\/([^/]+)\/$/;
const OWN_FILE = /^\/files\/([^/]+)\/([^/]+)$/;
const PYPI_FILE = /^\/(packages\/[0-9a-f]{2}\/[0-9a-f]{2}\/[0-9a-f]{60})\/([^/]+)$/;

interface Resource {
  readonly viewName: () => string | undefined;
  readonly view: () => IndexView;
  readonly address: PageAddress | FileAddress;
}

export interface WarmPathDeps {
  readonly authorizer: Authorizer;
  readonly views: IndexViews;
  readonly aliases: PathAliases;
  readonly pageReads: PageReads;
  readonly fileReads: FileReads;
}

export class WarmPath {
  /** To be sent with each reply. */
  readonly commonHeaders: HeaderFields;
  readonly #deps: WarmPathDeps;
  readonly #resourceAt = memoise((path: string) => this.#resolve(path), MAX_MEMOISED_PATHS);

  constructor(deps: WarmPathDeps, commonHeaders: HeaderFields) {
    this.#deps = deps;
    this.commonHeaders = commonHeaders;
  }

  /** Never throws. Undefined if it has left the request untouched. */
  answer(head: RequestHead, forwarding: Forwarding): Reply | BegunRead | undefined {
    const { authorizer, pageReads, fileReads } = this.#deps;
    const { method, url = '', headers } = head;
    if (method !== 'GET' || url.length > MAX_PATH_LENGTH || headers.origin !== undefined) return;
    const resource = this.#resourceAt(url);
    if (!resource) return undefined;
    const { viewName, view, address } = resource;
    const secret = secretIn(headers.authorization);
    if (secret && authorizer.needsPreparing(secret)) return undefined;
    const caller: Caller = { secret, address: () => forwarding.addressOf(head), view: viewName };
    const read = { head, caller, view };
    if ('project' in address) {
      const page = begin(() => pageReads.read(read, address));
      return page instanceof Reply ? page : { page };
    }
    const file = begin(() => fileReads.read(read, address));
    return file instanceof Reply ? file : { file };
  }

  /** Undefined for a path that is not a page's or a file's in its usual spelling. */
  #resolve(requested: string): Resource | undefined {
    if (!PLAIN_PATH.test(requested)) return undefined;
    const { aliases, views } = this.#deps;
    const { path, narrowing } = routeOf(requested, aliases);
    const { view: name, time, narrowing: unrouted, rest } = splitPath(path);
    const address = addressOf(
      rest,
      aliases.needsLinksInside(() => requested),
    );
    if (!address || unrouted) return undefined;
    try {
      const view = narrowed(views.find(name, time), narrowing);
      return { viewName: () => name, view: () => view, address };
    } catch {
      // The route meets the same failure, and reports it.
      return undefined;
    }
  }
}

function addressOf(path: string, linksInside: boolean): Resource['address'] | undefined {
  const [, directory, filename] = PYPI_FILE.exec(path) ?? [];
  if (directory && filename) return addressUnder(directory, filename);
  const [, spelling = '', name] = PAGE.exec(path) ?? OWN_FILE.exec(path) ?? [];
  const project = parseProjectName(spelling);
  if (project && name) return { projects: [project], name };
  // A page under another spelling is a redirect.
  return project === spelling ? { project, linksInside } : undefined;
}

function begin<T>(read: () => MaybePromise<T>): MaybePromise<T> {
  let outcome: MaybePromise<T>;
  try {
    outcome = read();
  } catch (error) {
    outcome = Promise.reject(error);
  }
  // The route reports a failure, but Node may yet refuse the request before there is one.
  if (outcome instanceof Promise) outcome.catch(() => undefined);
  return outcome;
}
