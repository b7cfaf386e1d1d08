// `/why/`: follows a release's dependencies, and names those that cannot be installed.
import { permits } from '../auth/permissions.ts';
import { questionOf } from '../dependencies/question.ts';
import type { ProjectName } from '../packaging/name.ts';
import { optionsOf } from '../packaging/targets.ts';
import { json } from './admin/operation.ts';
import type { Mount } from './mounts.ts';
import { type App, callerOf, projectParam } from './request.ts';
import type { Services } from './services.ts';

export function addWhyRoute(
  app: App,
  { prefix, viewOf }: Mount,
  { authorizer, installChecks }: Pick<Services, 'authorizer' | 'installChecks'>,
): void {
  app.on('GET', [`${prefix}/why/:project`, `${prefix}/why/:project/`], async (c) => {
    const project = projectParam(c);
    const principal = authorizer.requireRead(callerOf(c), project);
    const view = viewOf(c);
    const mayRead = (name: ProjectName): boolean =>
      authorizer.anonymousRead ||
      (principal !== undefined && permits(principal, 'read', name, view.configured?.name));
    const query = { ...(view.target && optionsOf(view.target)), ...c.req.query() };
    return json(await installChecks.check(questionOf(project, query), { view, mayRead }));
  });
}
