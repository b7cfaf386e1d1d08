// The pages of `wheelgate login`.
import type { JSX } from 'hono/jsx/jsx-runtime';
import type { Principal } from '../../../../auth/permissions.ts';
import { CODE_LIFETIME, LOGIN_LIFETIME } from '../../../../auth/sign-in/logins.ts';
import type { LoginRequest } from '../../../../auth/sign-in/messages.ts';
import { HOUR, MINUTE } from '../../../../lib/units.ts';
import { Card, Heading, Notice, Snippet } from '../components.tsx';
import { Form, Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';

export function ConfirmLoginPage(props: {
  context: PageContext;
  principal: Principal;
  request: LoginRequest;
}): JSX.Element {
  const { context, principal, request } = props;
  const scopes = new Set(principal.grants.flatMap((grant) => grant.scopes));
  const hidden = { challenge: request.challenge, port: request.port?.toString() };
  return (
    <Layout context={context} title="Log in the command line">
      <div class="narrow stack">
        <Heading title="Log in the command line?">
          It will act as you, and can do all that you can.
        </Heading>
        <Notice tone="warn">
          Confirm only if you have just run <code>wheelgate login</code> yourself. If someone sent
          you this link, cancel.
        </Notice>
        <Card>
          <dl class="pairs">
            <dt>Name</dt>
            <dd>{principal.name}</dd>
            <dt>Scopes</dt>
            <dd>{[...scopes].join(', ')}</dd>
            <dt>Lasts</dt>
            <dd>up to {LOGIN_LIFETIME / HOUR} hours</dd>
            <dt>Goes to</dt>
            <dd>{request.port ? 'a program on this computer' : 'where you paste the code'}</dd>
          </dl>
          <Form context={context} action="console/login" class="actions" hidden={hidden}>
            <button type="submit" class="primary">
              Confirm
            </button>
            <button type="submit" name="cancel" value="yes">
              Cancel
            </button>
          </Form>
        </Card>
      </div>
    </Layout>
  );
}

export function LoginCodePage(props: { context: PageContext; code: string }): JSX.Element {
  return (
    <Layout context={props.context} title="Your login code">
      <div class="narrow stack">
        <Heading title="Your login code">
          Paste it into <code>wheelgate login</code> within {CODE_LIFETIME / MINUTE} minutes.
        </Heading>
        <Notice tone="warn">Give it to nobody who asks for it. They could act as you.</Notice>
        <Card>
          <Snippet text={props.code} />
        </Card>
      </div>
    </Layout>
  );
}
