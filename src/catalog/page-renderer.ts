import type { Config } from '../config/schema.ts';
import { CLIENT_TIMEOUT, withTimeout, yieldIfLarge } from '../lib/async.ts';
import type { MaybePromise } from '../lib/maybe-promise.ts';
import { Problem } from '../lib/problem.ts';
import { presentPage } from '../policy/present.ts';
import type { Format } from '../simple/model.ts';
import type { Encoding } from '../simple/negotiate.ts';
import { renderHtmlPage } from '../simple/render-html.ts';
import { renderJsonPage } from '../simple/render-json.ts';
import { type CacheStatus, combine, isUnconfirmed } from '../sources/freshness.ts';
import type { CacheMode } from '../sources/page-cache.ts';
import type { RootRequest } from '../sources/page-tasks.ts';
import type { PageWorkers } from '../sources/page-workers.ts';
import type { Source } from '../sources/source.ts';
import type { IndexView } from './index-views.ts';
import type { View } from './resolved-project.ts';
import type { Rendering, ResponseCache } from './response-cache.ts';

/** The bodies of the Simple API. */
export class PageRenderer {
  readonly #config: Pick<Config, 'publicUrl' | 'policy'>;
  readonly #sources: readonly Source[];
  readonly #responseCache: ResponseCache;
  readonly #pageWorkers: PageWorkers;

  constructor(
    config: Pick<Config, 'publicUrl' | 'policy'>,
    sources: readonly Source[],
    responseCache: ResponseCache,
    pageWorkers: PageWorkers,
  ) {
    this.#config = config;
    this.#sources = sources;
    this.#responseCache = responseCache;
    this.#pageWorkers = pageWorkers;
  }

  project(
    { id, scope, decision }: View,
    format: Format,
    encoding: Encoding,
  ): MaybePromise<Rendering> {
    return this.#responseCache.text(`${id} ${format}`, encoding, async () => {
      const { publicUrl } = this.#config;
      const place = {
        publicRoot: publicUrl && publicUrl + scope.path,
        dated: scope.asOf !== undefined,
      };
      await yieldIfLarge(decision.verdicts.length);
      const page = presentPage(decision, place);
      await yieldIfLarge(page.files.length);
      const text = (format === 'json' ? renderJsonPage : renderHtmlPage)(page);
      await yieldIfLarge(page.files.length);
      return text;
    });
  }

  root(
    scope: IndexView,
    format: Format,
    encoding: RootRequest['encoding'],
    mode: CacheMode,
  ): Promise<[Rendering, CacheStatus]> {
    return withTimeout(
      this.#root(scope, format, encoding, mode),
      CLIENT_TIMEOUT,
      'the list of projects is still being built',
    );
  }

  async #root(
    { view }: IndexView,
    format: Format,
    encoding: RootRequest['encoding'],
    mode: CacheMode,
  ): Promise<[Rendering, CacheStatus]> {
    const answers = await Promise.all(
      this.#sources.map(async (source) => ({ ...(await source.names(mode)), source })),
    );
    const lists = answers.flatMap(({ value, source }) =>
      value ? [{ names: value, claims: source.claims }] : [],
    );
    if (lists.length === 0) {
      throw new Problem(
        answers.some(isUnconfirmed) ? 'unavailable' : 'missing',
        'no source has a list of its projects',
      );
    }
    const key = `root ${view?.name ?? ''} ${format} ${encoding} ${answers.map(({ version }) => version).join(' ')}`;
    const claimed = this.#sources.flatMap((source) => source.claims ?? []);
    const rendering = await this.#responseCache.built(key, async () => ({
      ...(await this.#pageWorkers.renderRoot({
        lists,
        claimed,
        policy: this.#config.policy,
        view,
        format,
        encoding,
      })),
      encoding,
    }));
    return [rendering, combine(answers)];
  }
}
