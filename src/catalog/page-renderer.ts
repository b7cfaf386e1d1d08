import type { Config } from '../config/schema.ts';
import { breathe, CLIENT_PATIENCE, within } from '../lib/async.ts';
import type { Prompt } from '../lib/maybe-promise.ts';
import { Problem } from '../lib/problem.ts';
import { presentPage } from '../policy/present.ts';
import type { Format } from '../simple/model.ts';
import type { Encoding } from '../simple/negotiate.ts';
import { renderHtmlPage } from '../simple/render-html.ts';
import { renderJsonPage } from '../simple/render-json.ts';
import { combine, isUnconfirmed, type Provenance } from '../sources/freshness.ts';
import type { Demand } from '../sources/page-cache.ts';
import type { RootRequest } from '../sources/page-tasks.ts';
import type { Processor } from '../sources/page-workers.ts';
import type { Source } from '../sources/source.ts';
import type { Scope } from './index-views.ts';
import type { View } from './resolved-project.ts';
import type { Rendering, Renderings } from './response-cache.ts';

/** The bodies of the Simple API. */
export class Pages {
  readonly #config: Pick<Config, 'publicUrl' | 'policy'>;
  readonly #sources: readonly Source[];
  readonly #renderings: Renderings;
  readonly #processor: Processor;

  constructor(
    config: Pick<Config, 'publicUrl' | 'policy'>,
    sources: readonly Source[],
    renderings: Renderings,
    processor: Processor,
  ) {
    this.#config = config;
    this.#sources = sources;
    this.#renderings = renderings;
    this.#processor = processor;
  }

  project({ id, scope, decision }: View, format: Format, encoding: Encoding): Prompt<Rendering> {
    return this.#renderings.text(`${id} ${format}`, encoding, async () => {
      const { publicUrl } = this.#config;
      const place = {
        publicRoot: publicUrl && publicUrl + scope.path,
        dated: scope.asOf !== undefined,
      };
      await breathe(decision.verdicts.length);
      const page = presentPage(decision, place);
      await breathe(page.files.length);
      const text = (format === 'json' ? renderJsonPage : renderHtmlPage)(page);
      await breathe(page.files.length);
      return text;
    });
  }

  root(
    scope: Scope,
    format: Format,
    encoding: RootRequest['encoding'],
    demand: Demand,
  ): Promise<[Rendering, Provenance]> {
    return within(
      this.#root(scope, format, encoding, demand),
      CLIENT_PATIENCE,
      'the list of projects is still being built',
    );
  }

  async #root(
    { view }: Scope,
    format: Format,
    encoding: RootRequest['encoding'],
    demand: Demand,
  ): Promise<[Rendering, Provenance]> {
    const answers = await Promise.all(
      this.#sources.map(async (source) => ({ ...(await source.names(demand)), source })),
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
    const rendering = await this.#renderings.built(key, async () => ({
      ...(await this.#processor.renderRoot({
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
