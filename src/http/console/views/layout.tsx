import type { Child } from 'hono/jsx';
import type { JSX } from 'hono/jsx/jsx-runtime';
import { type Principal, permits, type TokenScope } from '../../../auth/tokens.ts';
import { VERSION } from '../../../lib/version.ts';

/** What every console page needs from its request: its path, and the signed-in user. */
export interface PageContext {
  /** The relative path to our root. Every link starts with it, so any sub-path works. */
  readonly root: string;
  /** This page's path, relative to the root. */
  readonly path: string;
  /** Set when signed in. */
  readonly user: { readonly principal: Principal; readonly csrf: string } | undefined;
}

const SECTIONS: readonly [path: string, label: string, scope: TokenScope][] = [
  ['console/', 'Usage', 'admin'],
  ['console/exposure', 'Exposure', 'admin'],
  ['console/conflicts', 'Conflicts', 'override'],
  ['console/audit', 'Audit', 'admin'],
];

export function Layout(props: {
  context: PageContext;
  title: string;
  children: Child;
}): JSX.Element {
  const { root, path, user } = props.context;
  // A link is shown if the token has its scope, even when the token is limited to some projects.
  const sections = SECTIONS.filter(
    ([, , scope]) => user && permits({ ...user.principal, covers: undefined }, scope, undefined),
  );
  return (
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>{`${props.title} · wheelgate`}</title>
        <link rel="stylesheet" href={`${root}assets/console.css`} />
        <link rel="icon" href={`${root}assets/icon.svg`} type="image/svg+xml" />
      </head>
      <body>
        <a class="skip" href="#main">
          Skip to content
        </a>
        <header class="top">
          <div>
            <a class="brand" href={root}>
              <img src={`${root}assets/icon.svg`} width="22" height="22" alt="" />
              wheelgate
            </a>
            <nav aria-label="Sections">
              {[['', 'Index'], ...sections].map(([target, label]) => (
                <a href={root + target} aria-current={target === path ? 'page' : undefined}>
                  {label}
                </a>
              ))}
            </nav>
            {user ? (
              <Form context={props.context} action="console/sign-out" class="row">
                <span class="muted small">{user.principal.name}</span>
                <button type="submit" class="quiet">
                  Sign out
                </button>
              </Form>
            ) : (
              <a class="button" href={`${root}console/sign-in?next=${encodeURIComponent(path)}`}>
                Sign in
              </a>
            )}
          </div>
        </header>
        <main id="main">{props.children}</main>
        <footer class="muted small">
          wheelgate {VERSION} · <a href={`${root}simple/`}>Simple API</a> ·{' '}
          <a href={`${root}openapi.json`}>OpenAPI</a> · Times are UTC
        </footer>
      </body>
    </html>
  );
}

/** A POST form that carries the CSRF token, and any `hidden` values. */
export function Form(props: {
  context: PageContext;
  action: string;
  class?: string;
  hidden?: Record<string, string | undefined>;
  children: Child;
}): JSX.Element {
  const hidden = Object.entries({ csrf: props.context.user?.csrf, ...props.hidden });
  return (
    <form method="post" action={props.context.root + props.action} class={props.class}>
      {hidden.map(
        ([name, value]) => value !== undefined && <input type="hidden" name={name} value={value} />,
      )}
      {props.children}
    </form>
  );
}
