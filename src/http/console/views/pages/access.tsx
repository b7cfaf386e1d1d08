// The sign-in page, and the page that shows a refused or failed request.
import type { JSX } from 'hono/jsx/jsx-runtime';
import type { Fault } from '../../../../lib/problem.ts';
import { Card, Heading, Notice, Refusal } from '../components.tsx';
import { Form, Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';

export function SignInPage(props: {
  context: PageContext;
  next: string;
  error?: string;
}): JSX.Element {
  return (
    <Layout context={props.context} title="Sign in">
      <div class="narrow stack">
        <Heading title="Sign in">
          What you can see and change depends on the token's scopes.
        </Heading>
        {props.error && <Notice tone="bad">{props.error}</Notice>}
        <Card>
          <Form
            context={props.context}
            action="console/sign-in"
            class="fields"
            hidden={{ next: props.next }}
          >
            <label>
              Token
              <input
                type="password"
                name="token"
                autocomplete="current-password"
                required
                autofocus
              />
            </label>
            <button type="submit" class="primary">
              Sign in
            </button>
          </Form>
          <p class="muted small">
            An administrator makes tokens on the Tokens page, or with{' '}
            <code>wheelgate token create</code>.
          </p>
        </Card>
      </div>
    </Layout>
  );
}

export function ErrorPage(props: {
  context: PageContext;
  status: number;
  title: string;
  detail: string;
  faults: readonly Fault[];
}): JSX.Element {
  const { context, status, title, detail, faults } = props;
  return (
    <Layout context={context} title={title}>
      <Heading title={title}>
        {status === 404 ? (
          <>
            Check the address, search for a project, or start from{' '}
            <a href={context.root}>the front page</a>.
          </>
        ) : (
          'Go back to try again.'
        )}
      </Heading>
      <Refusal detail={detail} faults={faults} />
    </Layout>
  );
}
