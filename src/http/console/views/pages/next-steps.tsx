// What a developer can do about a withheld release, on its project's page.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { count } from '../../../../lib/plural.ts';
import { DAY, formatTimeLeft } from '../../../../lib/units.ts';
import { specifierFor } from '../../../../packaging/specifier.ts';
import { type Advice, adviceFor } from '../../../../policy/advice.ts';
import type { Decision } from '../../../../policy/decision.ts';
import { Card, Snippet, Time } from '../components.tsx';
import type { PageContext } from '../page-context.ts';
import { WithTimes } from '../with-times.tsx';
import { AskCentre, Contact, RequestForm } from './request-form.tsx';

export interface NextStepsProps {
  readonly context: PageContext;
  readonly decision: Decision;
  /** From `?version=`. */
  readonly selected: string | undefined;
  readonly view: string | undefined;
  readonly contact: string | undefined;
  /** For a sidecar: the project's page on its central wheelgate. */
  readonly centre: string | undefined;
}

const OBSTACLES: Readonly<Record<NonNullable<Advice['obstacle']>, string>> = {
  policy:
    'An exception cannot lift this rule. You can still ask, but an operator would have to change the policy.',
  override:
    'An exception cannot lift this. You can still ask, but an operator would have to change the override.',
  field:
    'An exception cannot lift this rule. You can still ask, but an operator would have to set the org field.',
  attestation:
    'An exception cannot lift this. The file needs an attestation that verifies, and that is from the publisher if the override names one.',
  source:
    'An exception here cannot lift this, because the source withholds it. Ask whoever runs the source.',
};

export function NextSteps({
  context,
  decision,
  selected,
  view,
  contact,
  centre,
}: NextStepsProps): JSX.Element | null {
  const advice = adviceFor(decision, selected);
  if (!advice) return null;
  const { name } = decision.project;
  const { version, isPartial, causes, until, nearest, obstacle } = advice;
  const subject = version === undefined ? name : `${name} ${version}`;
  return (
    <Card title="What to do next">
      <div class="grid">
        <div class="lines">
          <p>
            <strong>
              {isPartial ? `Some files of ${subject} are` : `${subject} is`} withheld:
            </strong>{' '}
            <WithTimes text={causes.join('; ')} />
          </p>
          {until !== undefined && (
            <p>
              The wait ends in {timeLeft(until)}, at <Time at={until} /> UTC.
            </p>
          )}
          {nearest !== undefined && (
            <>
              <p>The nearest served version is {nearest}:</p>
              <Snippet text={name + specifierFor(nearest)} />
            </>
          )}
          {nearest === undefined && !isPartial && <p>There is no other version to use.</p>}
          {contact && (
            <p>
              <Contact contact={contact} />
            </p>
          )}
        </div>
        <div class="lines" id="request">
          <h3>Ask for an exception</h3>
          {!obstacle && advice.isFlagged && (
            <p>An exception lifts this. Whoever answers is shown what the inspection found.</p>
          )}
          {advice.isCentral && centre ? (
            <p>
              <AskCentre url={centre} />
            </p>
          ) : (
            <>
              {obstacle && <p>{OBSTACLES[obstacle]}</p>}
              <RequestForm
                context={context}
                project={name}
                view={view}
                versions={advice.versions}
              />
            </>
          )}
        </div>
      </div>
    </Card>
  );
}

function timeLeft(until: number): string {
  const left = until - Date.now();
  return left > 2 * DAY ? `about ${count(Math.round(left / DAY), 'day')}` : formatTimeLeft(left);
}
