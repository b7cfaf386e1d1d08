// The stages of a read, at any of which the warm path can hand it over to a route.
import type { Caller } from '../auth/authorizer.ts';
import type { Principal } from '../auth/permissions.ts';
import type { IndexView } from '../catalog/index-views.ts';
import type { FileAddress, LocatedFile } from '../files/file-service.ts';
import type { MaybePromise } from '../lib/maybe-promise.ts';
import type { Reader } from '../prefetch/reads.ts';
import type { Reply } from './reply.ts';
import type { RequestHead } from './request-head.ts';

/** A request for a page or a file, as the routes and the warm path both see it. */
export interface Read {
  readonly head: RequestHead;
  readonly caller: Caller;
  /** It throws for an unknown view, so call it only once the caller has been let in. */
  view(): IndexView;
}

/** A read whose caller has been let in, and whose file has been found. Nothing is counted yet. */
export interface AdmittedRead {
  readonly read: Read;
  readonly principal: Principal | undefined;
  /** With only the projects that the caller may read. */
  readonly address: FileAddress;
  readonly located: LocatedFile;
}

/** A read that has begun, for its route to finish. One that was refused is a rejected promise. */
export interface BegunRead {
  readonly page?: MaybePromise<Reply>;
  readonly file?: MaybePromise<Reply | AdmittedRead>;
}

export function readerOf(read: Read, principal: Principal | undefined, view: IndexView): Reader {
  return {
    userAgent: read.head.headers['user-agent'],
    principal,
    view,
    address: read.caller.address,
  };
}
