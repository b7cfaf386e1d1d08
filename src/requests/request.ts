// A request for an exception as it is stored, and the bounds on how many are kept. Pure.
import { Problem } from '../lib/problem.ts';
import { DAY, formatInstant, HOUR, SECOND } from '../lib/units.ts';
import type { ProjectName } from '../packaging/name.ts';
import { targetKey } from '../policy/edit-override.ts';
import type { Json } from '../simple/model.ts';
import { type RequestDetails, type RequestOutcome, requestOutcome } from './messages.ts';

export const MAX_WAITING = 200;
export const MAX_WAITING_PER_ASKER = 20;
const MAX_OTHERS = 10;
const MAX_CLOSED = 500;
/** How long a request waits for an answer, and how long it is kept after that. */
const LIFETIME = 30 * DAY;

export interface ExceptionRequest extends Omit<RequestDetails, 'causes' | 'isWait'> {
  readonly project: ProjectName;
  /** A digest of the asker's name, or else of the address. It only counts requests. */
  readonly asker: string;
  /** The ids under which it was reported as malware when it was asked for. */
  readonly knownMalware?: readonly string[];
}

type Target = Pick<ExceptionRequest, 'project' | 'versions' | 'view'>;
type Asking = ExceptionRequest['others'][number];

/** Expiry is never written, so it needs no background task. */
export function asOf(request: ExceptionRequest, now: number): ExceptionRequest {
  const end = Date.parse(request.at) + LIFETIME;
  if (request.status !== 'waiting' || now < end) return request;
  return { ...request, status: 'expired', closedAt: formatInstant(end) };
}

export function isWaiting({ status }: ExceptionRequest): boolean {
  return status === 'waiting';
}

export function asksForSame(a: Target, b: Target): boolean {
  return a.project === b.project && a.view === b.view && targetKey(a) === targetKey(b);
}

/** The request itself if this adds nothing, or if there is no room for more. */
export function joinedBy(request: ExceptionRequest, asking: Asking): ExceptionRequest {
  const isRepeat = [request, ...request.others].some(
    ({ by, reason }) => by === asking.by && reason === asking.reason,
  );
  if (isRepeat || request.others.length >= MAX_OTHERS) return request;
  return { ...request, others: [...request.others, asking] };
}

/** Throws a `throttled` problem unless `asker` may open another request. */
export function checkRoom(all: readonly ExceptionRequest[], asker: string): void {
  const waiting = all.filter(isWaiting);
  const own = waiting.filter((request) => request.asker === asker);
  if (waiting.length < MAX_WAITING && own.length < MAX_WAITING_PER_ASKER) return;
  const whose = own.length < MAX_WAITING_PER_ASKER ? waiting.length : `${own.length} of your`;
  throw new Problem(
    'throttled',
    `${whose} requests are waiting: an operator must answer some first`,
    {
      retryAfterSeconds: HOUR / SECOND,
    },
  );
}

/** The closed requests that are too old, or too many, to keep. */
export function surplusOf(all: readonly ExceptionRequest[], now: number): ExceptionRequest[] {
  const closedAt = (request: ExceptionRequest): number => Date.parse(request.closedAt ?? '');
  return all
    .filter((request) => !isWaiting(request))
    .sort((a, b) => closedAt(b) - closedAt(a))
    .filter((request, index) => index >= MAX_CLOSED || closedAt(request) + LIFETIME <= now);
}

/** The schema drops every key that it does not name. */
export function outcomeOf(request: RequestDetails): RequestOutcome {
  return requestOutcome.parse(request);
}

export function detailsOf(request: ExceptionRequest): RequestDetails {
  const { asker: _, knownMalware: __, ...details } = request;
  return details;
}

/** Such as `urllib3==2.6.1`. */
export function describeRequest({
  project,
  versions,
}: Pick<RequestOutcome, 'project' | 'versions'>): string {
  if (versions === '*') return project;
  return `${project}${/^[<>=!~]/.test(versions) ? '' : '=='}${versions}`;
}

/** The `detail` of its entries in the journal. */
export function journalDetailOf(request: ExceptionRequest): Json {
  const { id, versions, reason, by, view, allowed, expires, answer, stillWithheld, warnings } =
    request;
  return {
    ...{ id, versions, reason, requestedBy: by },
    ...(view && { view }),
    ...(allowed && { allowed }),
    ...(expires && { expires }),
    ...(answer && { answer }),
    ...(stillWithheld && { stillWithheld }),
    ...(warnings?.length ? { warnings } : {}),
  };
}

export function describeAllowed({ project, allowed = [] }: RequestOutcome): string {
  return allowed.map((versions) => describeRequest({ project, versions })).join(', ');
}
