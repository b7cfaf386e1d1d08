// The list of tokens, and the form that creates one.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { SCOPES, type TokenScope } from '../../../../auth/permissions.ts';
import type { SignedInPerson } from '../../../../auth/sign-in/messages.ts';
import type { ListedToken } from '../../../../auth/tokens.ts';
import type { Problem } from '../../../../lib/problem.ts';
import {
  Badge,
  Card,
  Empty,
  Heading,
  Notice,
  Records,
  Refusal,
  Snippet,
  Time,
} from '../components.tsx';
import { Choice, TextField } from '../fields.tsx';
import { Form, Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';
import { People } from './people.tsx';

const PURPOSES: Readonly<Record<TokenScope, string>> = {
  read: 'install from a private index',
  upload: 'publish',
  override: 'block, yank and allow',
  audit: 'reports and the audit trail',
  admin: 'everything',
};

export interface TokensProps {
  readonly context: PageContext;
  readonly tokens: readonly ListedToken[];
  readonly views: readonly string[];
  readonly created?: { readonly name: string; readonly token: string };
  readonly revoked?: boolean;
  /** Undefined where people cannot sign in, or the store cannot be read. */
  readonly people: readonly SignedInPerson[] | undefined;
  readonly signedOut?: boolean;
  /** A form that was refused, and why. */
  readonly typed?: URLSearchParams;
  readonly problem?: Problem;
}

export function TokensPage(props: TokensProps): JSX.Element {
  const { context, tokens, created, problem } = props;
  return (
    <Layout context={context} title="Tokens">
      <Heading title="Tokens">
        One for each person or job, so that you can tell them apart and revoke one alone.
      </Heading>
      {props.revoked && <Notice tone="good">The token has been revoked.</Notice>}
      {props.signedOut && <Notice tone="good">Their sign-ins and login tokens have ended.</Notice>}
      {problem && <Refusal detail={problem.message} faults={problem.faults} />}
      {created && (
        <Card title={`The secret of ${created.name}`}>
          <Notice tone="good">Copy it now. It is not stored, and cannot be shown again.</Notice>
          <Snippet text={created.token} />
        </Card>
      )}
      <div class="columns">
        <div class="stack">
          <Card title="Named tokens">
            {tokens.length === 0 ? (
              <Empty title="No tokens yet">The admin token is not listed here.</Empty>
            ) : (
              <Records headings={['Name', 'Scopes', 'Last used', 'Expires', '#Revoke']}>
                {tokens.map((token) => (
                  <TokenRow context={context} token={token} />
                ))}
              </Records>
            )}
          </Card>
          {props.people && <People context={context} people={props.people} />}
        </div>
        <CreateForm {...props} />
      </div>
    </Layout>
  );
}

function TokenRow({ context, token }: { context: PageContext; token: ListedToken }): JSX.Element {
  const { name, scopes, projects, view, expires, lastUsedAt } = token;
  return (
    <tr>
      <td class="wide">
        <strong>{name}</strong>
        <p class="muted small">
          by {token.createdBy}, <Time at={token.createdAt} dayOnly />
        </p>
      </td>
      <td class="wide roomy" data-label="Scopes:">
        {scopes.join(', ')}
        {projects && <p class="muted small">only {projects.join(', ')}</p>}
        {view && <p class="muted small">in the view {view}</p>}
      </td>
      <td class="nowrap" data-label="Last used:">
        {lastUsedAt && <Time at={lastUsedAt} />}
        {!lastUsedAt && <span class="muted">{lastUsedAt === null ? 'not seen' : 'unknown'}</span>}
      </td>
      <td class="nowrap" data-label="Expires:">
        {expires ? <Expiry at={Date.parse(expires)} /> : <span class="muted">never</span>}
      </td>
      <td class="number wide">
        <details class="confirm">
          <summary aria-label={`Revoke ${name}`}>Revoke</summary>
          <Form context={context} action="console/tokens/revoke" hidden={{ name }}>
            <button type="submit" class="quiet danger">
              Yes, revoke
            </button>
          </Form>
        </details>
      </td>
    </tr>
  );
}

function Expiry({ at }: { at: number }): JSX.Element {
  return at <= Date.now() ? <Badge word="expired" tone="warn" /> : <Time at={at} dayOnly />;
}

function CreateForm({ context, views, typed }: TokensProps): JSX.Element {
  const field = (name: string) => ({ name, value: typed?.get(name) });
  return (
    <Card title="Create a token">
      <Form context={context} action="console/tokens" class="fields">
        <TextField label="Name" {...field('name')} placeholder="ci-payments" required />
        <fieldset>
          <legend>Scopes</legend>
          {SCOPES.map((scope) => (
            <label class="choice">
              <input
                type="checkbox"
                name="scopes"
                value={scope}
                checked={typed ? typed.has('scopes', scope) : scope === 'read'}
              />
              {scope} <span class="hint">{PURPOSES[scope]}</span>
            </label>
          ))}
        </fieldset>
        <TextField label="Projects (optional)" {...field('projects')} placeholder="lab-*, tools" />
        {views.length > 0 && (
          <Choice
            label="Reads in"
            {...field('view')}
            any="every view"
            options={views.map((view) => [view, `only the view ${view}`])}
          />
        )}
        <TextField label="Expires (optional)" {...field('expires')} placeholder="90d, or a date" />
        <button type="submit" class="primary">
          Create
        </button>
      </Form>
    </Card>
  );
}
