import { KeyedQueue } from '../lib/keyed-queue.ts';
import { Problem } from '../lib/problem.ts';
import { DAY } from '../lib/units.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { Change, StateStore } from '../storage/contracts.ts';
import type { HostedBlobs } from './hosted-blobs.ts';
import { asOf, isLive, objectsHeldBy, type Session } from './session.ts';

/** Project -> its live sessions. One record, so that reserving a name or a file is one commit. */
export const LIVE = 'uploads';
/** Token -> `{project}` while the session is live, and the whole session once it has ended. */
const TOKENS = 'sessions';
const RETENTION = 7 * DAY;
const MAX_ATTEMPTS = 200;

/** A project's sessions as they were read. */
export interface ProjectSessions {
  readonly project: ProjectName;
  /** As they stand now, so some may just have ended. */
  readonly sessions: readonly Session[];
  readonly stored: string | null;
}

export class SessionStore {
  readonly #state: StateStore;
  readonly #hostedBlobs: HostedBlobs;
  readonly #updates = new KeyedQueue();

  constructor(state: StateStore, hostedBlobs: HostedBlobs) {
    this.#state = state;
    this.#hostedBlobs = hostedBlobs;
  }

  async projectSessions(project: ProjectName): Promise<ProjectSessions> {
    const stored = (await this.#state.get(LIVE, project)) ?? null;
    const now = Date.now();
    return { project, stored, sessions: sessionsIn(stored).map((session) => asOf(session, now)) };
  }

  async find(token: string): Promise<Session> {
    // A second look, in case the session ended between the two reads.
    for (let look = 0; look < 2 && /^[\w-]{1,64}$/.test(token); look++) {
      const record: Session | { project: ProjectName } | null = JSON.parse(
        (await this.#state.get(TOKENS, token)) ?? 'null',
      );
      if (!record) break;
      const session =
        'status' in record
          ? record
          : (await this.projectSessions(record.project)).sessions.find(
              (one) => one.token === token,
            );
      if (session) return session;
    }
    throw new Problem('missing', 'no such publishing session');
  }

  /** The changes that put `session` on the board, provided that nobody else has changed it. */
  changes({ project, sessions, stored }: ProjectSessions, session?: Session): Change[] {
    const all = session
      ? [...sessions.filter(({ token }) => token !== session.token), session]
      : sessions;
    const live = all.filter(isLive);
    const ids = (list: readonly Session[]): Map<string, ReturnType<typeof objectsHeldBy>[number]> =>
      new Map(list.flatMap(objectsHeldBy).map((object) => [object.id, object]));
    const before = ids(sessionsIn(stored));
    const after = ids(
      all.map((one) => (one.status === 'published' ? { ...one, status: 'open' } : one)),
    );
    return [
      {
        collection: LIVE,
        key: project,
        value: live.length > 0 ? JSON.stringify(live) : null,
        expected: stored,
      },
      ...all.map((one) => ({
        collection: TOKENS,
        key: one.token,
        value: JSON.stringify(isLive(one) ? { project } : one),
      })),
      ...[...after]
        .filter(([id]) => !before.has(id))
        .map(([, object]) => this.#hostedBlobs.claim(object)),
      ...[...before]
        .filter(([id]) => !after.has(id))
        .map(([, object]) => this.#hostedBlobs.disown(object, project)),
    ];
  }

  /** Stores the session that `change` makes from the board, trying again after a lost race. */
  put<T extends Session | undefined>(
    project: ProjectName,
    change: (projectSessions: ProjectSessions) => T | Promise<T>,
  ): Promise<T> {
    return this.#updates.run(project, async () => {
      for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        const projectSessions = await this.projectSessions(project);
        const session = await change(projectSessions);
        if (await this.#state.commit(this.changes(projectSessions, session), { replicated: true }))
          return session;
      }
      throw new Problem('unavailable', 'too many changes are being made at once');
    });
  }

  /** Applies an event to the session as it is now. */
  update(
    { project, token }: Session,
    event: (session: Session, projectSessions: ProjectSessions) => Session | Promise<Session>,
  ): Promise<Session> {
    return this.put(project, async (projectSessions) =>
      event(await this.on(projectSessions, token), projectSessions),
    );
  }

  async on(projectSessions: ProjectSessions, token: string): Promise<Session> {
    return projectSessions.sessions.find((session) => session.token === token) ?? this.find(token);
  }

  /** Writes down the expiries that are due, and forgets sessions that ended long ago. */
  async tidy(): Promise<void> {
    const now = Date.now();
    for (const [project, stored] of await this.#state.entries(LIVE)) {
      const due = sessionsIn(stored).some((session) => asOf(session, now) !== session);
      if (due) await this.put(project as ProjectName, () => undefined);
    }
    const old = (await this.#state.entries(TOKENS)).filter(
      ([, record]) => JSON.parse(record).endedAt < now - RETENTION,
    );
    if (old.length > 0)
      await this.#state.commit(old.map(([key]) => ({ collection: TOKENS, key, value: null })));
  }
}

export function sessionsIn(record: string | null): Session[] {
  return record === null ? [] : JSON.parse(record);
}
