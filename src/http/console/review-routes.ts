// The console's queue of held releases, the page of each, and the operator's answer.
import { hash } from 'node:crypto';
import { z } from 'zod';
import { permits } from '../../auth/permissions.ts';
import type { ReleaseReview } from '../../inspection/review/messages.ts';
import { sharedFindings } from '../../inspection/review/present.ts';
import { closedObject, validate } from '../../lib/input/validate.ts';
import { Problem } from '../../lib/problem.ts';
import type { ProjectName } from '../../packaging/name.ts';
import { specifierFor } from '../../packaging/specifier.ts';
import { withEntry } from '../../policy/edit-override.ts';
import { refusal } from '../../requests/messages.ts';
import { versionParam } from '../admin/inspections.ts';
import { type App, actorOf, type Context, projectParam } from '../request.ts';
import { redirect } from '../send-page.ts';
import type { Services } from '../services.ts';
import {
  html,
  type PageWrapper,
  readForm,
  requireSignIn,
  requireSignInForSome,
} from './session.ts';
import type { PageContext } from './views/page-context.ts';
import { HeldPage, reviewPath } from './views/pages/held.tsx';
import { ReviewPage } from './views/pages/review.tsx';

interface ReviewPageDeps
  extends Pick<Services, 'reviews' | 'views' | 'overrides' | 'warnOfAllows'> {
  readonly page: PageWrapper;
}

const answerForm = closedObject({
  answer: z.enum(['allow', 'block']),
  reason: refusal.shape.reason,
});

export function addReviewPages(app: App, deps: ReviewPageDeps): void {
  const { page, reviews, views, overrides } = deps;
  const isInspecting = views.everyRules.some(({ inspect }) => inspect);

  const subjectOf = (c: Context, context: PageContext): Parameters<typeof reviews.release> => {
    const project = projectParam(c);
    requireSignIn(context, 'override', project);
    return [project, versionParam(c), views.find(c.req.query('view') || undefined)];
  };
  const pageOf = async (context: PageContext, review: ReleaseReview): Promise<Response> => {
    const project = review.project as ProjectName;
    const entries = [{ versions: specifierFor(review.version) }];
    const check = { project, entries, override: overrides.effective(project), showsFindings: true };
    const warnings = await deps.warnOfAllows(check);
    return html(ReviewPage({ context, review, warnings, seen: digestOf(review) }));
  };

  app.get(
    '/console/held',
    page(async (_, context) => {
      const principal = requireSignInForSome(context, 'override');
      const queue = await reviews.queue((project) => permits(principal, 'override', project));
      return html(HeldPage({ context, queue, isInspecting }));
    }),
  );

  app.get(
    '/console/held/:project/:version',
    page(async (c, context) => pageOf(context, await reviews.release(...subjectOf(c, context)))),
  );

  app.post(
    '/console/held/:project/:version',
    page(async (c, context) => {
      const subject = subjectOf(c, context);
      const form = await readForm(c, context);
      if (form.has('inspect')) return pageOf(context, await reviews.inspect(...subject));

      const fields = { answer: form.get('answer'), reason: form.get('reason') ?? '' };
      const { answer, reason } = validate(answerForm, fields, 'the answer');
      const review = await reviews.release(...subject);
      if (answer === 'allow' && form.get('seen') !== digestOf(review)) {
        throw new Problem('conflict', 'the findings have changed since you read them: look again');
      }
      const entry = { versions: specifierFor(review.version), reason };
      await overrides.write(subject[0], actorOf(c, requireSignIn(context)), {
        action: 'patch',
        expects: () => true,
        edit: (current = {}) => withEntry(current, answer, entry),
      });
      return redirect(context.root + reviewPath(review), 303);
    }),
  );
}

/** Identifies the findings that a page showed. */
function digestOf({ files }: ReleaseReview): string {
  const shown = sharedFindings(files).map(({ summary, lines }) => JSON.stringify([summary, lines]));
  return hash('sha256', shown.sort().join('\n'));
}
