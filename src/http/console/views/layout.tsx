import type { Child } from 'hono/jsx';
import type { JSX } from 'hono/jsx/jsx-runtime';
import { VERSION } from '../../../lib/version.ts';
import { ASSETS, assetUrl } from './assets.ts';
import { Navigation } from './navigation.tsx';
import type { PageContext } from './page-context.ts';

export function Layout(props: {
  context: PageContext;
  title: string;
  children: Child;
}): JSX.Element {
  const { root, path, query, user } = props.context;
  const icon = assetUrl(root, ASSETS.icon);
  return (
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>{`${props.title} · wheelgate`}</title>
        <link rel="stylesheet" href={assetUrl(root, ASSETS.stylesheet)} />
        <link rel="icon" href={icon} type="image/svg+xml" />
        <script src={assetUrl(root, ASSETS.script)} integrity={ASSETS.script.integrity} defer />
      </head>
      <body>
        <a class="skip" href="#main">
          Skip to content
        </a>
        <header class="top">
          <div>
            <a class="brand" href={root}>
              <img src={icon} width="22" height="22" alt="" />
              wheelgate
            </a>
            {/* The front page has a search form of its own. */}
            {path !== '' && <SearchForm root={root} />}
            {user ? (
              <Form context={props.context} action="console/sign-out" class="account">
                <span class="muted small">{user.principal.name}</span>
                <button type="submit" class="quiet">
                  Sign out
                </button>
              </Form>
            ) : (
              !path.startsWith('console/sign-in') && (
                <a
                  class="button account"
                  href={`${root}console/sign-in?next=${encodeURIComponent(path + query)}`}
                >
                  Sign in
                </a>
              )
            )}
            <Navigation context={props.context} />
          </div>
        </header>
        <main id="main">{props.children}</main>
        <footer class="muted small">
          wheelgate {VERSION} · <a href={`${root}simple/`}>Simple API</a> ·{' '}
          <a href={`${root}openapi.json`}>OpenAPI</a> · <span class="nowrap">Times are UTC</span>
        </footer>
      </body>
    </html>
  );
}

function SearchForm({ root }: { root: string }): JSX.Element {
  return (
    <search aria-label="Index">
      <form action={root}>
        <input
          type="search"
          name="q"
          placeholder="Search, or paste name==1.0"
          aria-label="Search the index"
          autocapitalize="off"
          spellcheck={false}
          required
        />
        <button type="submit">Find</button>
      </form>
    </search>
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
