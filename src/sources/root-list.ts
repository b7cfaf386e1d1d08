// Builds the body of `/simple/`. `PageWorkers` runs this, in a thread if the lists are long.
import { gzipSync } from 'node:zlib';
import { etagDigestOf } from '../lib/etag-digest.ts';
import { nameMatcher, normalise } from '../packaging/name.ts';
import { compileRules, type LayerSettings, refusalOfName } from '../policy/rules.ts';
import type { Format } from '../simple/model.ts';
import { renderHtmlRoot } from '../simple/render-html.ts';
import { renderJsonRoot } from '../simple/render-json.ts';

export type RootEncoding = 'identity' | 'gzip';

export interface RootRequest {
  /** In the order of their sources. `claims` is the source's `projects` setting. */
  readonly lists: readonly { names: Uint8Array; claims: readonly string[] | undefined }[];
  /** The `projects` settings of all sources together. */
  readonly claimed: readonly string[];
  readonly policy: LayerSettings;
  readonly view: { name: string; settings: LayerSettings } | undefined;
  readonly format: Format;
  readonly encoding: RootEncoding;
}

/** The union of the lists, without the names that are denied or that another source claims. */
export function renderRootList(request: RootRequest): { body: Uint8Array; digest: string } {
  const rules = compileRules(request.policy, request.view);
  const claimed = nameMatcher(request.claimed);
  const names = new Map<string, string>();
  for (const list of request.lists) {
    const own = list.claims && nameMatcher(list.claims);
    for (const name of new TextDecoder().decode(list.names).split('\n')) {
      const key = normalise(name);
      const offered = own ? own(key) : !claimed(key);
      if (key && offered && !names.has(key) && !refusalOfName(rules, key)) names.set(key, name);
    }
  }
  const render = request.format === 'json' ? renderJsonRoot : renderHtmlRoot;
  const plain = new TextEncoder().encode(render([...names.values()]));
  const body = request.encoding === 'gzip' ? gzipSync(plain) : plain;
  return { body, digest: etagDigestOf(plain) };
}
