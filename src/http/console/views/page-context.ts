import type { Principal } from '../../../auth/permissions.ts';

/** What every console page needs from its request: its path, and the signed-in user. */
export interface PageContext {
  /** The relative path to our root. Every link starts with it, so any sub-path works. */
  readonly root: string;
  /** This page's path, relative to the root. */
  readonly path: string;
  /** The query, with its `?`, or nothing. */
  readonly query: string;
  /** Set when signed in. */
  readonly user: { readonly principal: Principal; readonly csrf: string } | undefined;
}
