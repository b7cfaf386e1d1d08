// The console's sections, and who is offered each.
import type { JSX } from 'hono/jsx/jsx-runtime';
import {
  type Principal,
  permits,
  permitsSome,
  type TokenScope,
} from '../../../auth/permissions.ts';
import type { PageContext } from './page-context.ts';

/** With more sections than this, a phone gets a menu. */
const MAX_INLINE = 3;

type Audience = (principal: Principal | undefined) => boolean;

const everyone: Audience = () => true;
const signedIn: Audience = (principal) => principal !== undefined;
/** For a page that shows a token only its own projects. */
const some =
  (scope: TokenScope): Audience =>
  (principal) =>
    principal !== undefined && permitsSome(principal, scope);
/** For a page that is closed to a token which is limited to some projects. */
const all =
  (...scopes: TokenScope[]): Audience =>
  (principal) =>
    principal !== undefined && scopes.some((scope) => permits(principal, scope, undefined));

export const SECTIONS: readonly (readonly [path: string, label: string, audience: Audience])[] = [
  ['console/', 'Overview', signedIn],
  ['', 'Index', everyone],
  ['project/', 'Our packages', everyone],
  ['console/requests', 'Requests', some('override')],
  ['console/held', 'Held', some('override')],
  ['console/block', 'Block', some('override')],
  ['console/overrides', 'Overrides', some('override')],
  ['console/conflicts', 'Conflicts', some('override')],
  ['console/exposure', 'Exposure', some('audit')],
  ['console/usage', 'Usage', all('audit')],
  ['console/audit', 'Audit', some('audit')],
  ['console/policy', 'Policy', all('override', 'audit')],
  ['console/sessions', 'Staged', some('upload')],
  ['console/storage', 'Storage', all('admin')],
  ['console/webhooks', 'Webhooks', all('admin')],
  ['console/tokens', 'Tokens', all('admin')],
];

/** Pages whose address is not under that of their section. */
const SECTION_OF = new Map([['console/erase', 'console/storage']]);

export function isOffered({ user }: PageContext, path: string): boolean {
  return SECTIONS.some(([target, , audience]) => target === path && audience(user?.principal));
}

/** Without script a `<details>` cannot be open on wide screens only, so the links appear twice. */
export function Navigation({ context }: { context: PageContext }): JSX.Element {
  const { root, path, user } = context;
  const sections = SECTIONS.filter(([, , audience]) => audience(user?.principal));
  const here = SECTION_OF.get(path) ?? path;
  const current = sections.find(([target]) => target === here || here.startsWith(`${target}/`));
  const links = sections.map(([target, label]) => (
    <a href={root + target} aria-current={target === current?.[0] ? 'page' : undefined}>
      {label}
    </a>
  ));
  const hasMenu = sections.length > MAX_INLINE;
  return (
    <nav aria-label="Sections">
      <div class={hasMenu ? 'tabs wide-only' : 'tabs'}>{links}</div>
      {hasMenu && (
        <details class="menu">
          <summary>Menu</summary>
          <div>{links}</div>
        </details>
      )}
    </nav>
  );
}
