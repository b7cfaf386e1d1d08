// The parts of a form.
import type { Child } from 'hono/jsx';
import type { JSX } from 'hono/jsx/jsx-runtime';
import type { PageContext } from './page-context.ts';

interface FieldProps {
  readonly label: string;
  readonly name: string;
  readonly value: string | null | undefined;
}

export function TextField(
  props: FieldProps & { placeholder?: string; required?: boolean },
): JSX.Element {
  const { label, value, ...attributes } = props;
  return (
    <label>
      {label}
      <input {...attributes} value={value ?? undefined} autocapitalize="off" spellcheck={false} />
    </label>
  );
}

/** A list to choose from. `any` is the text of its first option, which has no value. */
export function Choice(
  props: FieldProps & { any: string; options: readonly (readonly [value: string, text: string])[] },
): JSX.Element {
  return (
    <label>
      {props.label}
      <select name={props.name}>
        <option value="">{props.any}</option>
        {props.options.map(([value, text]) => (
          <option value={value} selected={value === props.value}>
            {text}
          </option>
        ))}
      </select>
    </label>
  );
}

/** A form that asks for this page again, with its fields as the query. */
export function FilterForm(props: {
  context: PageContext;
  isFiltered: boolean;
  children: Child;
}): JSX.Element {
  const here = props.context.root + props.context.path;
  return (
    <form class="filters" action={here}>
      {props.children}
      <div class="actions">
        <button type="submit">Filter</button>
        {props.isFiltered && <a href={here}>Clear</a>}
      </div>
    </form>
  );
}
