// What the routes tell the prefetcher.

import type { Principal } from '../auth/permissions.ts';
import type { Coding } from '../catalog/compression.ts';
import type { IndexView } from '../catalog/index-views.ts';
import type { PageRenderer } from '../catalog/page-renderer.ts';
import type { Format } from '../simple/model.ts';

/** Who made a request, and in which view. */
export interface Reader {
  readonly userAgent: string | undefined;
  readonly principal: Principal | undefined;
  readonly view: IndexView;
  address(): string;
}

/** How a client asks for its pages. */
export interface PageForm {
  readonly pages: Pick<PageRenderer, 'projectPage'>;
  readonly format: Format;
  readonly encoding: Coding;
}
