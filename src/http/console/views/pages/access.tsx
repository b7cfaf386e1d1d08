// The pages for signing in, and the page that shows a refused or failed request.
import type { JSX } from 'hono/jsx/jsx-runtime';
import type { Fault } from '../../../../lib/problem.ts';
import { Card, Heading, Notice, Refusal } from '../components.tsx';
import { Form, Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';

export function SignInPage(props: {
  context: PageContext;
  next: string;
  providers: readonly { name: string; url: string }[];
  error?: string;
}): JSX.Element {
  const hasProviders = props.providers.length > 0;
  return (
    <Layout context={props.context} title="Sign in">
      <div class="narrow stack">
        <Heading title="Sign in">
          What you can see and change depends on{' '}
          {hasProviders ? "your groups, or on the token's scopes." : "the token's scopes."}
        </Heading>
        {props.error && <Notice tone="bad">{props.error}</Notice>}
        {hasProviders && (
          <Card>
            {props.providers.map(({ name, url }) => (
              <a class="button primary" href={url}>
                Sign in with {name}
              </a>
            ))}
          </Card>
        )}
        {/* No token can confirm a login. */}
        {!(hasProviders && props.next.startsWith('console/login')) && (
          <TokenForm {...props} isOnly={!hasProviders} />
        )}
      </div>
    </Layout>
  );
}

function TokenForm(props: { context: PageContext; next: string; isOnly: boolean }): JSX.Element {
  return (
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
            autofocus={props.isOnly}
          />
        </label>
        <button type="submit" class={props.isOnly ? 'primary' : undefined}>
          Sign in
        </button>
      </Form>
      <p class="muted small">
        An administrator makes tokens on the Tokens page, or with{' '}
        <code>wheelgate token create</code>.
      </p>
    </Card>
  );
}

/** It goes with a `Refresh` header. The link is for a browser that ignores that. */
export function OnwardPage(props: {
  context: PageContext;
  title: string;
  url: string;
}): JSX.Element {
  return (
    <Layout context={props.context} title={props.title}>
      <div class="narrow stack">
        <Heading title={props.title} />
        <a class="button primary" href={props.url}>
          Continue
        </a>
      </div>
    </Layout>
  );
}

export function NoGrantPage(props: {
  context: PageContext;
  name: string;
  again: string;
}): JSX.Element {
  return (
    <Layout context={props.context} title="No access">
      <div class="narrow stack">
        <Heading title="No access" />
        <Notice tone="bad">
          You are <strong>{props.name}</strong>, and no grant gives you access here.
        </Notice>
        <p>
          Give that name to whoever runs this wheelgate. Reload this page once they have added you.
        </p>
        <a class="button" href={props.again}>
          Use another account
        </a>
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
  const advice =
    status === 403
      ? 'If you need access that you lack, ask whoever runs this wheelgate.'
      : 'Go back to try again.';
  return (
    <Layout context={context} title={title}>
      <Heading title={title}>
        {status === 404 ? (
          <>
            Check the address, search for a project, or start from{' '}
            <a href={context.root}>the front page</a>.
          </>
        ) : (
          advice
        )}
      </Heading>
      <Refusal detail={detail} faults={faults} />
    </Layout>
  );
}
