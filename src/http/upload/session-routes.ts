// Upload API 2.0 (PEP 694): a release's files are staged in a session, and published together.
import type { z } from 'zod';
import type { Principal } from '../../auth/permissions.ts';
import { validate } from '../../lib/input/validate.ts';
import { isProblem, Problem } from '../../lib/problem.ts';
import { KIB } from '../../lib/units.ts';
import { parseVersion } from '../../packaging/version.ts';
import {
  fileMessage,
  fileUrl,
  META,
  sessionMessage,
  sessionUrl,
  UPLOAD_TYPE,
  uploadRequests,
} from '../../publish/messages.ts';
import { fileIn, type Session } from '../../publish/session.ts';
import { json, noContent } from '../admin/operation.ts';
import { type Failure, failureOf, problemResponse } from '../problems.ts';
import {
  type App,
  actorOf,
  type Context,
  callerOf,
  chunksOf,
  contentTypeOf,
  readText,
  rootUrlOf,
} from '../request.ts';
import type { Services } from '../services.ts';
import { drain } from './drain.ts';

const MAX_MESSAGE_SIZE = 64 * KIB;

type SessionHandler = (c: Context, session: Session, principal: Principal) => Promise<Response>;

/** RFC 9457 with the extension members that PEP 694 asks for. */
export function uploadProblem(c: Context, failure: Failure): Response {
  const faults =
    failure.faults.length > 0 ? failure.faults : [{ path: '', message: failure.detail }];
  return problemResponse(c, failure, {
    meta: META,
    errors: faults.map(({ path, message }) => ({ source: path || 'request', message })),
  });
}

export function addSessionRoutes(
  app: App,
  {
    authorizer,
    staging,
    withholding,
    log,
  }: Pick<Services, 'authorizer' | 'staging' | 'withholding' | 'log'>,
): void {
  const headers = { 'content-type': UPLOAD_TYPE, 'retry-after': '1' };
  const sessionResponse = (c: Context, session: Session, status = 200): Response => {
    const notices = [...session.notices, ...withholding.ofSession(session)];
    const message = sessionMessage(rootUrlOf(c), { ...session, notices }, staging.mechanisms);
    return json(message, status, { ...headers, location: sessionUrl(rootUrlOf(c), session) });
  };
  const fileResponse = (c: Context, session: Session, id: string, status = 200): Response => {
    const file = fileIn(session, id);
    const location = fileUrl(rootUrlOf(c), session, file);
    return json(fileMessage(rootUrlOf(c), session, file, staging.mechanismOf(file)), status, {
      ...headers,
      location,
    });
  };
  const idOf = (c: Context): string => c.req.param('id') ?? '';

  // A session is not tied to its creator: each request is authorised for the session's project.
  const route = (method: string, path: string, handle: SessionHandler): void => {
    app.on(method, `/upload/:token${path}`, async (c) => {
      const caller = authorizer.hold(callerOf(c));
      authorizer.requireForAnyProject(caller, 'upload');
      const session = await staging.find(c.req.param('token') ?? '');
      return handle(c, session, authorizer.require(caller, 'upload', session.project));
    });
  };

  app.on('POST', ['/upload/', '/upload'], async (c) => {
    const caller = authorizer.hold(callerOf(c));
    authorizer.requireForAnyProject(caller, 'upload');
    const { name, version } = await readMessage(c, uploadRequests.session);
    const actor = actorOf(c, authorizer.require(caller, 'upload', name));
    const { session, created } = await staging.open(
      actor,
      name,
      parseVersion(version)?.text ?? version,
    );
    if (created) return sessionResponse(c, session, 201);
    const failure = failureOf(
      new Problem('conflict', `${name} ${session.version} has a session already`),
      log,
    );
    return uploadProblem(c, {
      ...failure,
      headers: { ...failure.headers, location: sessionUrl(rootUrlOf(c), session) },
    });
  });

  route('GET', '', async (c, session) => sessionResponse(c, session));
  route('DELETE', '', (_, session) => staging.cancel(session).then(noContent));
  route('POST', '/extend', async (c, session) => {
    const message = await readMessage(c, uploadRequests.extend);
    return sessionResponse(c, await staging.extend(session, message['extend-for']));
  });
  route('POST', '/publish', async (c, session, principal) => {
    await readMessage(c, uploadRequests.action);
    const result = await staging.publish(actorOf(c, principal), session);
    return sessionResponse(c, result, result.status === 'published' ? 201 : 202);
  });

  route('POST', '/files', async (c, session) => {
    const { meta: _, ...request } = await readMessage(c, uploadRequests.file);
    const added = await staging.addFile(session, request);
    return fileResponse(c, added.session, added.id, 202);
  });
  route('GET', '/files/:id', async (c, session) => fileResponse(c, session, idOf(c)));
  route('DELETE', '/files/:id', (c, session) =>
    staging.deleteFile(session, idOf(c)).then(noContent),
  );
  const extendFile: SessionHandler = async (c, session) => {
    const message = await readMessage(c, uploadRequests.extend);
    const { id } = fileIn(session, idOf(c));
    return fileResponse(c, await staging.extend(session, message['extend-for']), id);
  };
  const completeFile: SessionHandler = async (c, session) => {
    await readMessage(c, uploadRequests.action);
    const result = await staging.complete(session, idOf(c));
    return fileResponse(
      c,
      result,
      idOf(c),
      fileIn(result, idOf(c)).status === 'completed' ? 201 : 202,
    );
  };
  route('POST', '/files/:id/:action', async (c, session, principal) => {
    const action = c.req.param('action') ?? '';
    if (action === 'extend') return extendFile(c, session, principal);
    if (action === 'complete') return completeFile(c, session, principal);
    const request = {
      action,
      contentType: contentTypeOf(c),
      body: chunksOf(c.env.incoming),
      text: (limit: number) => readText(c, limit),
    };
    try {
      await staging
        .mechanismOf(fileIn(session, idOf(c)))
        .handle(
          request,
          staging.delivery(actorOf(c, principal), session, idOf(c), principal.identity),
        );
    } catch (error) {
      await drain(c.env.incoming);
      throw error;
    }
    return fileResponse(c, await staging.find(session.token), idOf(c), 201);
  });
}

async function readMessage<T>(c: Context, schema: z.ZodType<T>): Promise<T> {
  if (contentTypeOf(c) !== UPLOAD_TYPE)
    throw new Problem('wrong-media-type', `Content-Type must be ${UPLOAD_TYPE}`);
  const text = await readText(c, MAX_MESSAGE_SIZE);
  try {
    return validate(schema, JSON.parse(text), 'the request');
  } catch (error) {
    // PEP 694 keeps 422 for an unsupported mechanism.
    throw isProblem(error)
      ? new Problem('malformed', error.message, error)
      : new Problem('malformed', 'the body is not JSON');
  }
}
