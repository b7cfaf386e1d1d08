// A read of a project's page, from the check of its caller to its reply. The route and the warm
// path both call this.
import { andThen, type MaybePromise } from '../lib/maybe-promise.ts';
import type { ProjectName } from '../packaging/name.ts';
import { AliasPages } from './alias-pages.ts';
import { cacheModeOf, isPrefetch } from './caching.ts';
import { type Read, readerOf } from './read.ts';
import type { Reply } from './reply.ts';
import type { PageSender } from './send-page.ts';
import type { Services } from './services.ts';

/** What a page's URL says. */
export interface PageAddress {
  readonly project: ProjectName;
  /** See `PathAliases.needsLinksInside`. */
  readonly linksInside: boolean;
  /** The query's `format`. */
  readonly format?: string;
}

type PageReadDeps = Pick<
  Services,
  | 'authorizer'
  | 'catalog'
  | 'pageRenderer'
  | 'responseCache'
  | 'inspectionQueue'
  | 'licenseLookahead'
  | 'attestationRechecks'
  | 'prefetcher'
>;

export class PageReads {
  readonly #deps: PageReadDeps;
  readonly #sender: PageSender;
  readonly #aliasPages: AliasPages;

  constructor(deps: PageReadDeps, sender: PageSender) {
    this.#deps = deps;
    this.#sender = sender;
    this.#aliasPages = new AliasPages(deps);
  }

  read(read: Read, { project, linksInside, format }: PageAddress): MaybePromise<Reply> {
    const { authorizer, catalog, licenseLookahead, inspectionQueue, attestationRechecks } =
      this.#deps;
    const { head, caller } = read;
    const principal = authorizer.requireRead(caller, project);
    const type = this.#sender.mediaType(head, format);
    const view = read.view();
    const pages = linksInside ? this.#aliasPages : this.#deps.pageRenderer;
    const deciding = andThen(catalog.lookUp(project, view, cacheModeOf(head)), (decision) =>
      licenseLookahead.forPage(decision, view),
    );
    return andThen(deciding, (decision) => {
      if (!isPrefetch(head)) {
        inspectionQueue.notice(decision.value, view);
        attestationRechecks.notice(decision.value);
      }
      const form = { pages, format: type.format, encoding: this.#sender.coding(head) };
      this.#deps.prefetcher.pageRead(readerOf(read, principal, view), decision, form);
      return andThen(pages.projectPage(decision, view, form.format, form.encoding), (body) =>
        this.#sender.reply(head, body, type, decision.value.project.serial),
      );
    });
  }
}
