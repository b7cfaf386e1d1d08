// What the overview's cards are made of.
import type { Child } from 'hono/jsx';
import type { JSX } from 'hono/jsx/jsx-runtime';
import { count } from '../../../../lib/plural.ts';
import { Card, Notice } from '../components.tsx';
import { isOffered } from '../navigation.tsx';
import type { PageContext } from '../page-context.ts';
import { queryLink } from '../pager.tsx';
import { WithTimes } from '../with-times.tsx';
import { shortened } from '../words.tsx';

export const MAX_ROWS = 5;
const MAX_NOTE_LENGTH = 120;

/** A part is hidden from a token that lacks its scope. */
export type Part<T> =
  | { readonly state: 'hidden' }
  | { readonly state: 'failed'; readonly reason: string }
  | { readonly state: 'loaded'; readonly value: T };

/** `path` is the page that has the whole of it. */
export function PartCard<T>(props: {
  context: PageContext;
  title: string;
  path: string;
  part: Part<T>;
  children: (value: T) => Child;
}): JSX.Element | null {
  const { context, title, path, part } = props;
  if (part.state === 'hidden') return null;
  const link = isOffered(context, path) && (
    <a class="small" href={context.root + path}>
      See all
    </a>
  );
  return (
    <Card title={title} aside={link}>
      {part.state === 'failed' ? (
        <Notice tone="warn">This could not be loaded: {part.reason}.</Notice>
      ) : (
        props.children(part.value)
      )}
    </Card>
  );
}

/** The first few items, or `none`. */
export function Rows<T>(props: {
  items: readonly T[];
  none?: string;
  max?: number;
  children: (item: T) => Child;
}): JSX.Element {
  const { items, max = MAX_ROWS } = props;
  if (items.length === 0) return <p class="muted">{props.none}</p>;
  return (
    <ul class="digest">
      {items.slice(0, max).map(props.children)}
      {items.length > max && <li class="muted small">and {count(items.length - max)} more</li>}
    </ul>
  );
}

export function Row(props: { aside: Child; note?: string | null; children: Child }): JSX.Element {
  return (
    <li>
      <span>{props.children}</span>
      <span class="muted small">{props.aside}</span>
      {props.note && (
        <p class="muted small">
          <WithTimes text={shortened(props.note, MAX_NOTE_LENGTH)} />
        </p>
      )}
    </li>
  );
}

/** A link to one version on its project's page. */
export function Release(props: {
  context: PageContext;
  project: string;
  version: string | null;
}): JSX.Element {
  const { context, project, version } = props;
  return (
    <a href={`${context.root}project/${project}/${version ? queryLink({ version }) : ''}`}>
      {project} {version}
    </a>
  );
}
