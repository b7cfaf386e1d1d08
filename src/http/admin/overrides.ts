// The admin routes for overrides.

import { z } from 'zod';
import { permits } from '../../auth/permissions.ts';
import { reroutingCheck } from '../../catalog/rerouting.ts';
import { dryRunResult } from '../../overrides/dry-run.ts';
import type { OverrideChange, WrittenChange } from '../../overrides/overrides.ts';
import type { ProjectName } from '../../packaging/name.ts';
import { mergePatch, overrideSchema } from '../../policy/override-document.ts';
import { withChanges } from '../../policy/override-words.ts';
import { matchesEtag } from '../caching.ts';
import { type Context, header, projectParam } from '../request.ts';
import type { Services } from '../services.ts';
import { flag, json, type Operation, operation } from './operation.ts';
import { removalHeaders, unnamedLosses, writtenOverride } from './removals.ts';

const PATH = '/admin/overrides/:project';

const authorship = { revision: z.number(), at: z.string(), by: z.string() };

export const overrideSummary = z.object({
  project: z.string(),
  api: z.object({ ...authorship, document: overrideSchema }).optional(),
  files: z.array(overrideSchema).describe('The documents in overridesDir.'),
  warnings: z.array(z.string()).describe('Entries that no version can match.').optional(),
});
export const overrideHistory = z.object({
  history: z.array(
    z.object({
      ...authorship,
      action: z.string(),
      document: overrideSchema.nullable(),
      changes: z.array(z.string()).describe('What it added, changed and removed, in words.'),
      earlierPruned: z
        .literal(true)
        .describe('Entries before this one have been pruned.')
        .optional(),
    }),
  ),
});

export function overrideOperations(
  deps: Pick<Services, 'overrides' | 'replicatedState' | 'routing' | 'effectOf'>,
): Operation[] {
  const { overrides, replicatedState, routing, effectOf } = deps;
  const summaryOf = (project: ProjectName): object => {
    const warnings = overrides.warnings(project);
    return {
      project,
      api: overrides.stored(project),
      files: overrides.fromFiles(project),
      warnings: warnings.length > 0 ? warnings : undefined,
    };
  };

  const write = (
    method: 'PUT' | 'PATCH' | 'DELETE',
    summary: string,
    action: OverrideChange['action'],
  ): Operation =>
    operation({
      method,
      path: PATH,
      summary,
      scope: 'override',
      query: {
        'dry-run': flag.describe('Change nothing, and say what would change.'),
        effect: flag.describe('Save, and then answer as a dry run does.'),
      },
      body: { PUT: overrideSchema, PATCH: z.looseObject({}), DELETE: undefined }[method],
      responses: {
        200: [
          'The override, or its effect if that is asked for.',
          z.union([writtenOverride, dryRunResult]),
        ],
        ...(method === 'DELETE'
          ? { 204: 'Deleted.' }
          : { 201: ['The new override.', overrideSchema] }),
        403: 'Only an admin may send a private name to another source.',
        412: 'If-Match or If-None-Match did not hold.',
      },
      async handle({ c, query, principal, actor, document }) {
        const project = projectParam(c);
        const body = method === 'DELETE' ? undefined : await document();
        const edit: OverrideChange['edit'] = (current) =>
          method === 'PATCH' ? mergePatch(current, body) : body;
        const authorize = reroutingCheck(routing, principal, project);
        const change = { action, edit, authorize, expects: preconditionOf(c) };
        if (query['dry-run']) return json(await effectOf(project, overrides.plan(project, change)));
        const written = await overrides.write(project, actor, change);
        if (query.effect) return json(await effectOf(project, written), 200, headersOf(written));
        return answerTo(written, method === 'PATCH' ? body : undefined);
      },
    });

  return [
    operation({
      method: 'GET',
      path: '/admin/overrides',
      summary: 'List the overrides, and the broken files in overridesDir',
      scope: 'override',
      filters: true,
      responses: {
        200: [
          'The overrides.',
          z.object({
            overrides: z.array(overrideSummary),
            brokenFiles: z.array(z.object({ file: z.string(), message: z.string() })),
          }),
        ],
      },
      handle: ({ principal }) =>
        json({
          overrides: overrides
            .projects()
            .filter((project) => permits(principal, 'override', project))
            .map(summaryOf),
          brokenFiles: permits(principal, 'override', undefined) ? overrides.brokenFiles() : [],
        }),
    }),
    operation({
      method: 'GET',
      path: PATH,
      summary: "Read a project's override",
      scope: 'override',
      query: {
        all: flag.describe('Include the documents in overridesDir, and who wrote this one.'),
      },
      responses: {
        200: ['The override, with an ETag.', z.union([overrideSchema, overrideSummary])],
      },
      async handle({ c, query }) {
        const project = projectParam(c);
        // Another replica may have just changed it, and an old ETag would fail the next write.
        await replicatedState.sync().catch(() => undefined);
        if (query.all) return json(summaryOf(project));
        const stored = overrides.stored(project);
        if (!stored) throw overrides.absence(project);
        return json(stored.document, 200, { etag: `"${stored.revision}"` });
      },
    }),
    write('PUT', "Replace a project's override", 'put'),
    write('PATCH', "Change a project's override by JSON Merge Patch", 'patch'),
    write('DELETE', "Delete a project's override", 'delete'),
    operation({
      method: 'GET',
      path: `${PATH}/history`,
      summary: "List the changes to a project's override, newest first",
      scope: 'override',
      responses: { 200: ['Each document, with who wrote it and when.', overrideHistory] },
      handle: async ({ c }) =>
        json({ history: withChanges(await overrides.history(projectParam(c))) }),
    }),
  ];
}

function answerTo(written: WrittenChange, patch: unknown): Response {
  const { previous, document, losses } = written;
  if (!document) return new Response(null, { status: 204, headers: headersOf(written) });
  const body = { ...document, removed: unnamedLosses(losses, patch) };
  return json(body, previous ? 200 : 201, headersOf(written));
}

function headersOf({ document, revision, losses }: WrittenChange): Record<string, string> {
  return { ...(document && { etag: `"${revision}"` }), ...removalHeaders(losses) };
}

function preconditionOf(c: Context): OverrideChange['expects'] {
  // A bare number is accepted too, because shells often strip the quotes of an ETag.
  const [match, noneMatch] = ['if-match', 'if-none-match'].map((name) =>
    header(c, name)?.replace(/^\d+$/, '"$&"'),
  );
  return (revision) => {
    const matches = (condition: string | undefined): boolean =>
      revision !== undefined && matchesEtag(condition, `"${revision}"`);
    return (match === undefined || matches(match)) && !matches(noneMatch);
  };
}
