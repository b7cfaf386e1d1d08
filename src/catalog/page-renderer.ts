// The response bodies of the Simple API and of `/explain`, through the response cache.

import { CLIENT_TIMEOUT, withTimeout, yieldIfLarge } from '../lib/async.ts';
import type { MaybePromise } from '../lib/maybe-promise.ts';
import { isProblem, Problem } from '../lib/problem.ts';
import type { Decision } from '../policy/decision.ts';
import { explain } from '../policy/explain.ts';
import type { LinkStyle } from '../policy/links.ts';
import { narrowPage } from '../policy/narrow.ts';
import { presentInBatches, presentPage } from '../policy/present.ts';
import { isNameRule, type LayerSettings } from '../policy/rules.ts';
import type { ShowWithheld } from '../policy/show-withheld.ts';
import { inBatches } from '../simple/batches.ts';
import type { Format } from '../simple/model.ts';
import type { Encoding } from '../simple/negotiate.ts';
import { renderHtmlPageInParts } from '../simple/render-html.ts';
import { renderJsonPageInParts } from '../simple/render-json.ts';
import {
  ALWAYS_FRESH,
  absent,
  type Cached,
  type CacheMode,
  isUnconfirmed,
} from '../sources/cache-status.ts';
import type { Erasures } from '../sources/erasures.ts';
import type { PageWorkers } from '../sources/page-workers.ts';
import type { Source } from '../sources/source.ts';
import type { Coding } from './compression.ts';
import { type IndexView, pageKeyOf } from './index-views.ts';
import { type KnownFilesDeps, knownFiles } from './known-files.ts';
import { RelayedPending } from './relayed-pending.ts';
import { requireListed } from './removed.ts';
import type { GzippedBody, ResponseBody, ResponseCache, TextInParts } from './response-cache.ts';

/** How a server says that it does not list its projects. A 401 is about our credentials. */
const NO_ROOT_LIST: ReadonlySet<number | undefined> = new Set([400, 403, 405, 406]);

/** Enough bytes for a file on one of PyPI's pages, in either format. */
const FILE_TEXT_SIZE = 720;

export interface PageRendererDeps extends KnownFilesDeps {
  readonly erasures: Erasures;
  readonly contact: string | undefined;
  readonly publicUrl: string | undefined;
  readonly links: LinkStyle;
  readonly policy: LayerSettings & { readonly showWithheld: boolean };
  readonly sources: readonly Source[];
  readonly responseCache: ResponseCache;
  readonly pageWorkers: PageWorkers;
}

export class PageRenderer {
  readonly #deps: PageRendererDeps;

  constructor(deps: PageRendererDeps) {
    this.#deps = deps;
  }

  /** `/simple/<name>/`. Reused until the decision changes. */
  projectPage(
    decision: Cached<Decision>,
    view: IndexView,
    format: Format,
    coding: Coding,
  ): MaybePromise<Cached<ResponseBody>> {
    requireListed(decision);
    const key = `${format} ${pageKeyOf(view, decision.value.project.name)}`;
    return this.#deps.responseCache.getOrRender(key, coding, [decision], () =>
      this.#renderProjectPage(decision.value, view, format),
    );
  }

  /** `/explain/<name>`. Reused until the decision or a source's verdicts change, or a file is erased. */
  async explanation(
    decision: Cached<Decision>,
    view: IndexView,
    encoding: Encoding,
  ): Promise<Cached<ResponseBody>> {
    const { responseCache, erasures, contact, sources } = this.#deps;
    const relayed = await RelayedPending.of(decision.value, sources);
    const { name } = decision.value.project;
    const count = erasures.of(name).length;
    return responseCache.getOrRender(
      `explain ${count} ${view.path}${name}`,
      encoding,
      [{ ...decision, version: `${decision.version} ${relayed.version}` }],
      () =>
        JSON.stringify({
          ...explain(decision.value, contact, view.rules, (file) => relayed.kindsOf(file)),
          withheldAtSource: relayed.withheldAtSource(decision.value),
          erased: count > 0 ? erasures.notices(name) : undefined,
        }),
    );
  }

  /** `/simple/`, always as gzip. Reused until a source's list of names changes. */
  rootList(view: IndexView, format: Format, mode: CacheMode): Promise<Cached<GzippedBody>> {
    const building = this.#buildRootList(view, format, mode);
    return withTimeout(building, CLIENT_TIMEOUT, 'the list of projects is still being built');
  }

  async #renderProjectPage(
    decision: Decision,
    view: IndexView,
    format: Format,
  ): Promise<TextInParts> {
    const { publicUrl, links } = this.#deps;
    const publicRoot = publicUrl && publicUrl + view.path;
    const dated = view.asOf !== undefined;
    const showWithheld = await this.#showWithheld(decision, view);
    await yieldIfLarge(decision.verdicts.length);
    const options = { publicRoot, links, dated, showWithheld };
    const page = view.target
      ? inBatches(narrowPage(presentPage(decision, options), view))
      : presentInBatches(decision, options);
    return {
      parts: format === 'json' ? renderJsonPageInParts(page) : renderHtmlPageInParts(page),
      expectedSize: (page.fileCount + 1) * FILE_TEXT_SIZE,
    };
  }

  async #showWithheld(
    { project, refusal }: Decision,
    view: IndexView,
  ): Promise<ShowWithheld | undefined> {
    const { policy, contact } = this.#deps;
    if (!policy.showWithheld) return undefined;
    const known = isNameRule(refusal?.rule) ? await knownFiles(this.#deps, project.name, view) : [];
    return { contact, asOf: view.asOf, known };
  }

  async #buildRootList(
    { configured: view, sources: inView }: IndexView,
    format: Format,
    mode: CacheMode,
  ): Promise<Cached<GzippedBody>> {
    const { sources, policy, responseCache, pageWorkers } = this.#deps;
    const refusals: Problem[] = [];
    const answers = await Promise.all(
      sources.map((source) =>
        !inView.has(source.name)
          ? absent(ALWAYS_FRESH)
          : source.names(mode).catch((error: unknown) => {
              if (!isProblem(error) || !NO_ROOT_LIST.has(error.upstreamStatus)) throw error;
              refusals.push(error);
              return absent(ALWAYS_FRESH);
            }),
      ),
    );
    const lists = answers.flatMap(({ value }, index) =>
      value ? [{ names: value, claims: sources[index]?.claims }] : [],
    );
    if (lists.length === 0) {
      if (refusals[0]) throw refusals[0];
      const kind = answers.some(isUnconfirmed) ? 'unavailable' : 'missing';
      throw new Problem(kind, 'no source has a list of its projects');
    }
    const key = `root ${view?.name ?? ''} ${format}`;
    return responseCache.getOrBuild(key, answers, async () => {
      const claimed = sources.flatMap((source) => source.claims ?? []);
      const request = { lists, claimed, policy, view, format };
      const { gzipped, size, digest } = await pageWorkers.renderRoot(request);
      return { bytes: gzipped, encoding: 'gzip', digest, plainSize: size };
    });
  }
}
