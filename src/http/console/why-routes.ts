// The console's answer to "why does installing this fail?". It has a page of its own, so that
// looking at a project never starts a walk.
import { requireScope } from '../../auth/permissions.ts';
import { questionOf } from '../../dependencies/question.ts';
import { isProblem } from '../../lib/problem.ts';
import { failureOf } from '../problems.ts';
import { type App, projectParam } from '../request.ts';
import type { Services } from '../services.ts';
import { readerOf } from './reader.ts';
import { html, type PageWrapper } from './session.ts';
import { WhyPage } from './views/pages/why.tsx';

interface WhyPageDeps extends Pick<Services, 'authorizer' | 'views' | 'installChecks' | 'log'> {
  readonly page: PageWrapper;
}

export function addWhyPage(app: App, deps: WhyPageDeps): void {
  app.get(
    '/project/:project/why',
    deps.page(async (c, context) => {
      const project = projectParam(c);
      const reader = readerOf(deps, c, context);
      if (reader.principal) requireScope(reader.principal, 'read', project, reader.viewName);
      const asked = c.req.query();
      const place = { context, project, query: { view: reader.viewName } };
      try {
        const check = await deps.installChecks.check(questionOf(project, asked), reader);
        return html(WhyPage({ place, asked, check }));
      } catch (error) {
        if (!isProblem(error)) throw error;
        // The form stays, with what was typed.
        const failure = failureOf(error, deps.log);
        return html(WhyPage({ place, asked, failure }), failure.status, failure.headers);
      }
    }),
  );
}
