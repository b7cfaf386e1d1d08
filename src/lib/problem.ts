/** The ways in which a request can fail. Only `http/` knows which status each one becomes. */
export type ProblemKind =
  /** The request cannot be read at all. */
  | 'malformed'
  /** The input was read, and is wrong. */
  | 'invalid'
  | 'too-large'
  | 'wrong-method'
  | 'not-acceptable'
  | 'wrong-media-type'
  | 'out-of-range'
  | 'unauthenticated'
  /** The caller is known, and may not do this. */
  | 'forbidden'
  /** Policy refuses the project or the file. */
  | 'withheld'
  /** It is known not to exist. When we could not find out, the kind is `unavailable`. */
  | 'missing'
  /** It existed, and has been erased for good. */
  | 'gone'
  | 'conflict'
  /** A conditional write's `If-Match` no longer holds. */
  | 'outdated'
  | 'throttled'
  /** A source or a store cannot be reached for now. */
  | 'unavailable'
  /** A source answered, and the answer cannot be used. */
  | 'bad-upstream';

/** One fault in a document, at a path such as `yank[0].versions`. */
export interface Fault {
  readonly path: string;
  readonly message: string;
}

/** Tells apart problems of one kind that a client must treat differently. */
export type ProblemType = 'unknown-project' | 'unknown-view' | 'erased' | 'not-cached';

/** The `type` of a problem document (RFC 9457). */
export function typeUriOf(type: ProblemType | undefined): string {
  return type ? `urn:wheelgate:problem:${type}` : 'about:blank';
}

export interface ProblemOptions {
  readonly type?: ProblemType;
  /** The HTTP status of the source's answer, if the problem is that answer. */
  readonly upstreamStatus?: number;
  readonly faults?: readonly Fault[];
  readonly retryAfterSeconds?: number;
  readonly cause?: unknown;
}

/** An expected failure, whose message is safe to show and holds no secret. */
export class Problem extends Error {
  override readonly name = 'Problem';
  readonly kind: ProblemKind;
  readonly type: ProblemType | undefined;
  readonly upstreamStatus: number | undefined;
  readonly faults: readonly Fault[];
  readonly retryAfterSeconds: number | undefined;

  constructor(kind: ProblemKind, message: string, options: ProblemOptions = {}) {
    super(message, { cause: options.cause });
    this.kind = kind;
    this.type = options.type;
    this.upstreamStatus = options.upstreamStatus;
    this.faults = options.faults ?? [];
    this.retryAfterSeconds = options.retryAfterSeconds;
  }

  /** The message followed by one line for each fault. */
  describe(): string {
    const lines = this.faults.map(({ path, message }) => `  ${path ? `${path}: ` : ''}${message}`);
    return [this.message, ...lines].join('\n');
  }
}

export function isProblem(error: unknown, ...kinds: ProblemKind[]): error is Problem {
  return error instanceof Problem && (kinds.length === 0 || kinds.includes(error.kind));
}

/** For `catch`. Any other failure is thrown again, since unavailable is not missing. */
export function undefinedIfMissing(error: unknown): undefined {
  if (!isProblem(error, 'missing')) throw error;
}

export function messageOf(error: unknown): string {
  if (error instanceof Problem) return error.describe();
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system or library error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  const code = error instanceof Error && 'code' in error ? error.code : undefined;
  return typeof code === 'string' ? code : undefined;
}
