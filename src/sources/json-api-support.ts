// Whether a source has PyPI's JSON API. An index without it refuses that path in every possible
// way, so the same refusal means "no such API" from one source and a failure from another. Reading
// a failure as "no such API" would tell an audit that a release has no vulnerabilities.
import type { SourceSettings } from '../config/source.ts';
import type { PageStore } from '../storage/contracts.ts';

export class JsonApiSupport {
  readonly #pageStore: PageStore;
  readonly #key: string;
  #known: boolean;

  /** `key` is where the page store remembers it, for other processes and the next start. */
  constructor(
    { jsonApi, url }: Pick<SourceSettings, 'jsonApi' | 'url'>,
    pageStore: PageStore,
    key: string,
  ) {
    this.#pageStore = pageStore;
    this.#key = key;
    this.#known = typeof jsonApi === 'string' || new URL(url).hostname === 'pypi.org';
  }

  /** True if it is PyPI, if the API is configured, or if it has answered with a document before. */
  async isKnown(): Promise<boolean> {
    this.#known ||=
      (await this.#pageStore.metadata(this.#key).catch(() => undefined)) !== undefined;
    return this.#known;
  }

  /** Every wheelgate has the API. */
  noteWheelgate(): void {
    this.#known = true;
  }

  /** Written again with each new document, so that it is not evicted before them. */
  async confirm(): Promise<void> {
    this.#known = true;
    const marker = { metadata: { checkedAt: Date.now(), digest: 'yes' }, body: new Uint8Array() };
    await this.#pageStore.put(this.#key, marker).catch(() => undefined);
  }
}
