// OSV's API, at `/osv/` for audits and at `/osv-enforce/` for uv's malware check.
import { type Purpose, projectOfId } from '../../advisories/findings.ts';
import type { Authorizer } from '../../auth/authorizer.ts';
import { permits, requireSome } from '../../auth/permissions.ts';
import { Problem } from '../../lib/problem.ts';
import { MIB } from '../../lib/units.ts';
import type { Mount } from '../mounts.ts';
import { type App, type Context, callerOf, readText, rootUrlOf } from '../request.ts';
import type { Services } from '../services.ts';
import { BASE_PATHS } from './centre.ts';
import { batchRequest, queryRequest, type RecordSummary, readRequest } from './messages.ts';
import type { OsvRequest } from './own-findings.ts';

const MAX_BODY_SIZE = MIB;
const MAX_ID_LENGTH = 400;
const PURPOSES: readonly Purpose[] = ['audit', 'enforce'];

export function addOsvRoutes(
  app: App,
  { prefix, viewOf }: Mount,
  { authorizer, osvApi }: Pick<Services, 'authorizer' | 'osvApi'>,
): void {
  for (const purpose of PURPOSES) {
    const base = `${prefix}/${BASE_PATHS[purpose]}/v1`;
    const requestOf = (c: Context): OsvRequest => ({
      purpose,
      view: viewOf(c),
      rootUrl: rootUrlOf(c),
    });

    // pip-audit sends no Content-Type, so none is required.
    app.post(`${base}/query`, async (c) => {
      requireReader(authorizer, c);
      const query = readRequest(queryRequest, await readText(c, MAX_BODY_SIZE));
      if (query) authorizer.requireRead(callerOf(c), query.project);
      return answer(resultOf(await osvApi.query(query, requestOf(c))));
    });

    app.post(`${base}/querybatch`, async (c) => {
      requireReader(authorizer, c);
      const { queries } = readRequest(batchRequest, await readText(c, MAX_BODY_SIZE));
      for (const query of queries) if (query) authorizer.requireRead(callerOf(c), query.project);
      return answer({ results: (await osvApi.queryBatch(queries, requestOf(c))).map(resultOf) });
    });

    app.get(`${base}/vulns/:id`, async (c) => {
      const mayRead = requireReader(authorizer, c);
      const id = c.req.param('id') ?? '';
      const project = projectOfId(id);
      if (project) authorizer.requireRead(callerOf(c), project);
      const record = id.length > MAX_ID_LENGTH ? undefined : await osvApi.record(id, requestOf(c));
      const affected = record?.affected.filter((entry) => mayRead(entry.package.name)) ?? [];
      if (affected.length === 0) throw new Problem('missing', 'no record has this id');
      return answer({ ...record, affected });
    });
  }
}

/** Checks the token before the request names any project. Returns the test of which it may read. */
function requireReader(authorizer: Authorizer, c: Context): (project: string) => boolean {
  const caller = callerOf(c);
  if (authorizer.anonymousRead) {
    authorizer.requireRead(caller, undefined);
    return () => true;
  }
  const view = caller.view?.();
  const principal = requireSome(authorizer.authenticate(caller), 'read', view);
  return (project) => permits(principal, 'read', project, view);
}

/** As OSV does, it leaves out a list that is empty. */
function resultOf(vulns: readonly RecordSummary[]): object {
  return vulns.length > 0 ? { vulns } : {};
}

function answer(document: object): Response {
  return Response.json(document, {
    headers: { 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' },
  });
}
