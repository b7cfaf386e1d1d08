// The part of the tokens page that lists who is signed in through a provider.
import type { JSX } from 'hono/jsx/jsx-runtime';
import type { SignedInPerson } from '../../../../auth/sign-in/messages.ts';
import { Card, Empty, Records, Time } from '../components.tsx';
import { Form } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';

export function People(props: {
  context: PageContext;
  people: readonly SignedInPerson[];
}): JSX.Element {
  const { context, people } = props;
  return (
    <Card title="People">
      <p class="muted small">
        For a leaver, disable the account at your provider first, or they can sign in again.
      </p>
      {people.length === 0 ? (
        <Empty title="Nobody is signed in through a provider" />
      ) : (
        <Records headings={['Name', '#Sign-ins', '#Login tokens', 'Until', '#End']}>
          {people.map(({ name, signIns, loginTokens, expires }) => (
            <tr>
              <td class="wide">
                <strong>{name}</strong>
              </td>
              <td class="number" data-label="Sign-ins:">
                {signIns}
              </td>
              <td class="number" data-label="Login tokens:">
                {loginTokens}
              </td>
              <td class="nowrap" data-label="Until:">
                <Time at={expires} />
              </td>
              <td class="number wide">
                <details class="confirm">
                  <summary aria-label={`End all of ${name}`}>End all</summary>
                  <Form context={context} action="console/tokens/sign-out" hidden={{ name }}>
                    <button type="submit" class="quiet danger">
                      Yes, end all
                    </button>
                  </Form>
                </details>
              </td>
            </tr>
          ))}
        </Records>
      )}
    </Card>
  );
}
