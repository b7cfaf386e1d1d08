// Readers' requests for an exception, and the operators' answers to them.

import pLimit from 'p-limit';
import { type Principal, permits, requireScope } from '../auth/permissions.ts';
import type { Catalog } from '../catalog/catalog.ts';
import { centrePageOf } from '../catalog/centre-page.ts';
import type { FileFactStore } from '../catalog/file-fact-store.ts';
import type { IndexViews } from '../catalog/index-views.ts';
import { withTimeout } from '../lib/async.ts';
import { isProblem, Problem } from '../lib/problem.ts';
import { SECOND } from '../lib/units.ts';
import type { Overrides } from '../overrides/overrides.ts';
import type { RemoteSource } from '../sources/remote-source.ts';
import type { Actor, Edit } from '../state/records.ts';
import { endOfApproval, malwareIdsOf, refuseNewMalware, withAllows } from './approval.ts';
import { type Assessment, assess, namesItsVersions, type Wanted } from './assess.ts';
import { type Admitted, Intake, type IntakeDeps } from './intake.ts';
import type { Approval, NewRequest, RequestDetails } from './messages.ts';
import { detailsOf, type ExceptionRequest, isWaiting, journalDetailOf } from './request.ts';
import { readRequest, readRequests, write } from './request-store.ts';

export type { ExceptionRequest };

/** How long to wait for the sources, before answering without saying what withholds a version. */
const ASSESSMENT_TIME = 5 * SECOND;
const ASSESSED_AT_ONCE = 8;

export interface ExceptionRequestsDeps extends IntakeDeps {
  readonly overrides: Overrides;
  readonly fileFacts: FileFactStore;
  current(): {
    readonly catalog: Catalog;
    readonly views: IndexViews;
    readonly remoteSources: readonly RemoteSource[];
  };
}

/** Someone who answers requests, for the projects whose overrides they may change. */
export interface Operator {
  readonly principal: Principal;
  readonly actor: Actor;
}

type Answer = Pick<
  ExceptionRequest,
  'status' | 'answer' | 'allowed' | 'expires' | 'warnings' | 'stillWithheld' | 'askAt'
>;

export class ExceptionRequests {
  readonly #deps: ExceptionRequestsDeps;
  readonly #intake: Intake;

  constructor(deps: ExceptionRequestsDeps) {
    this.#deps = deps;
    this.#intake = new Intake(deps, async (request) =>
      malwareIdsOf(await this.#assess(request, undefined)),
    );
  }

  /** Joins a waiting request for the same versions, if there is one. */
  async open(asked: NewRequest, view: string | undefined, actor: Actor): Promise<Admitted> {
    return this.#intake.admit(asked, view, actor);
  }

  /** Throws a `missing` problem if there is none. */
  async get(id: string): Promise<ExceptionRequest> {
    return (await readRequest(this.#deps.state, id, Date.now())).request;
  }

  /** Oldest first. */
  async waiting(): Promise<ExceptionRequest[]> {
    return (await this.#all()).filter(isWaiting);
  }

  /** Those that the principal may answer, oldest first. */
  async list(principal: Principal, status?: ExceptionRequest['status']): Promise<RequestDetails[]> {
    const deadline = Date.now() + ASSESSMENT_TIME;
    const visible = (await this.#all())
      .filter((request) => (status ?? request.status) === request.status)
      .filter(({ project }) => permits(principal, 'override', project));
    return pLimit(ASSESSED_AT_ONCE).map(visible, (request) => this.describe(request, deadline));
  }

  /** A waiting request comes with what withholds it now, and what an approval would allow. */
  async describe(request: ExceptionRequest, deadline?: number): Promise<RequestDetails> {
    if (!isWaiting(request)) return detailsOf(request);
    const assessment = await this.#assess(request, undefined, deadline);
    const { allowed, causes, isWait, warnings, askAt } = assessment;
    return { ...detailsOf(request), allowed, causes, isWait, warnings, askAt };
  }

  /** Writes the `allow` and closes the request, in one commit. */
  async approve(id: string, approval: Approval, operator: Operator): Promise<ExceptionRequest> {
    const expires = endOfApproval(approval.expires, Date.now());
    const request = answerable(await this.get(id), operator);
    const assessment = await this.#assess(request, approval.versions);
    const { allowed, warnings, unlifted, malware, askAt } = assessment;
    if (allowed.length === 0) {
      const why = [...warnings, 'Approve it for the versions that you mean, or decline it'];
      throw new Problem('conflict', `no release is known that it could allow. ${why.join('. ')}`);
    }
    if (approval.versions === undefined) refuseNewMalware(request, assessment);
    const answer = approval.reason;
    const stillWithheld = unlifted.length > 0 ? unlifted : undefined;
    const outcome = { answer, allowed, expires, warnings, stillWithheld, askAt };
    return this.#close(id, operator, { status: 'approved', ...outcome }, malware);
  }

  decline(id: string, reason: string, operator: Operator): Promise<ExceptionRequest> {
    return this.#close(id, operator, { status: 'declined', answer: reason });
  }

  async #close(
    id: string,
    operator: Operator,
    answer: Answer,
    malware: Assessment['malware'] = new Map(),
  ): Promise<ExceptionRequest> {
    const { state, journal, overrides } = this.#deps;
    await journal.write(operator.actor, async () => {
      const stored = await readRequest(state, id, Date.now());
      const closed: ExceptionRequest = {
        ...answerable(stored.request, operator),
        ...answer,
        closedAt: new Date().toISOString(),
        closedBy: operator.actor.name,
      };
      const edit: Edit = {
        action: closed.status === 'approved' ? 'request.approve' : 'request.decline',
        subject: closed.project,
        detail: journalDetailOf(closed),
        records: [],
        also: [write(closed, stored)],
      };
      return closed.status === 'approved' ? withAllows(edit, closed, malware, overrides) : edit;
    });
    return this.get(id);
  }

  async #all(): Promise<ExceptionRequest[]> {
    return (await readRequests(this.#deps.state, Date.now())).map(({ request }) => request);
  }

  /** An outage must not stop an operator from approving an exact version. */
  async #assess(
    { project, versions, view: viewName, at }: ExceptionRequest,
    chosen: string | undefined,
    deadline = Date.now() + ASSESSMENT_TIME,
  ): Promise<Assessment> {
    const wanted: Wanted = {
      versions: chosen ?? versions,
      isLiteral: chosen !== undefined,
      at: Date.parse(at),
    };
    const { catalog, views, remoteSources } = this.#deps.current();
    try {
      const view = views.find(viewName);
      const timeLeft = Math.max(1, deadline - Date.now());
      const asking = catalog.resolve(project, view);
      const { value } = await withTimeout(asking, timeLeft, 'its source has not answered yet');
      const facts = value.project.facts ?? (await this.#deps.fileFacts.of(project)).value;
      return assess(
        wanted,
        this.#deps.overrides.effective(project),
        (override) => catalog.decide({ ...value.project, facts }, view, override),
        views.everyRules,
        await centrePageOf(remoteSources, value.project),
      );
    } catch (error) {
      if (!isProblem(error)) throw error;
      const allowed = namesItsVersions(wanted) ? [wanted.versions] : [];
      const warnings = [`It could not be checked: ${error.message}`];
      return { allowed, causes: [], warnings, unlifted: [], malware: new Map() };
    }
  }
}

function answerable(request: ExceptionRequest, { principal }: Operator): ExceptionRequest {
  requireScope(principal, 'override', request.project);
  if (isWaiting(request)) return request;
  const { id, status, closedBy } = request;
  const what = closedBy ? `was already ${status} by ${closedBy}` : 'has expired';
  throw new Problem('conflict', `request ${id} ${what}`);
}
