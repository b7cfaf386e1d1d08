// Project pages for an alias whose links must stay inside it. See `path-aliases.ts`.
import type { Coding } from '../catalog/compression.ts';
import { type IndexView, pageKeyOf } from '../catalog/index-views.ts';
import type { ResponseBody } from '../catalog/response-cache.ts';
import { andThen, type MaybePromise } from '../lib/maybe-promise.ts';
import type { Decision } from '../policy/decision.ts';
import type { Format } from '../simple/model.ts';
import type { Cached } from '../sources/cache-status.ts';
import type { Services } from './services.ts';

/** What precedes a file's link. Both renderers escape quotes, so no text can imitate it. */
const BEFORE_LINK: Readonly<Record<Format, string>> = { html: '<a href="', json: '"url":"' };

/** The view's own page, with links that climb one folder instead of two. */
export class AliasPages {
  readonly #deps: Pick<Services, 'pageRenderer' | 'responseCache'>;

  constructor(deps: Pick<Services, 'pageRenderer' | 'responseCache'>) {
    this.#deps = deps;
  }

  projectPage(
    decision: Cached<Decision>,
    view: IndexView,
    format: Format,
    coding: Coding,
  ): MaybePromise<Cached<ResponseBody>> {
    const { pageRenderer, responseCache } = this.#deps;
    const key = `alias ${format} ${pageKeyOf(view, decision.value.project.name)}`;
    const before = BEFORE_LINK[format];
    return responseCache.getOrRender(key, coding, [decision], () =>
      andThen(pageRenderer.projectPage(decision, view, format, 'identity'), ({ value }) =>
        new TextDecoder().decode(value.bytes).replaceAll(`${before}../../`, `${before}../`),
      ),
    );
  }
}
