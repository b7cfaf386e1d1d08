// Small components that the console's pages share.
import type { Child } from 'hono/jsx';
import type { JSX } from 'hono/jsx/jsx-runtime';
import { stringify } from 'yaml';
import type { Fault } from '../../../lib/problem.ts';
import type { PageContext } from './page-context.ts';

export type Tone = 'good' | 'warn' | 'bad' | 'info' | 'plain';

const WORDS_BY_TONE: readonly [Tone, readonly string[]][] = [
  ['good', ['served', 'active', 'allow', 'healthy']],
  ['warn', ['yanked', 'yank', 'deprecated', 'archived', 'removed', 'erased']],
  [
    'bad',
    [
      'withheld',
      'block',
      'deny',
      'upstream',
      'advisory',
      'inspection',
      'attestation',
      'quarantine',
      'quarantined',
      'failing',
    ],
  ],
];
const TONES = new Map(
  WORDS_BY_TONE.flatMap(([tone, words]) => words.map((word) => [word, tone] as const)),
);

/** Without a `tone`, it has the one that the word usually has. */
export function Badge({ word, tone }: { word: string; tone?: Tone }): JSX.Element {
  return <span class={`badge ${tone ?? TONES.get(word) ?? 'plain'}`}>{word}</span>;
}

export function Heading(props: { title: Child; children?: Child }): JSX.Element {
  return (
    <div class="heading">
      <h1 class="row">{props.title}</h1>
      {props.children && <p class="muted">{props.children}</p>}
    </div>
  );
}

export function Card(props: { title?: string; aside?: Child; children: Child }): JSX.Element {
  return (
    <section class="card" aria-label={props.title}>
      {props.title && (
        <header>
          <h2>{props.title}</h2>
          {props.aside}
        </header>
      )}
      {props.children}
    </section>
  );
}

export function Empty(props: { title: string; children?: Child }): JSX.Element {
  return (
    <p class="empty">
      <strong>{props.title}</strong>
      {props.children}
    </p>
  );
}

export function Notice(props: { tone: Tone; children: Child }): JSX.Element {
  return (
    <div class={`notice ${props.tone}`} role={props.tone === 'bad' ? 'alert' : 'status'}>
      {props.children}
    </div>
  );
}

/** Why a request or a form was refused, with each fault in it. */
export function Refusal(props: { detail: string; faults: readonly Fault[] }): JSX.Element {
  return (
    <Notice tone="bad">
      {/* Without faults, the detail may begin with a project's name. */}
      <p class={props.faults.length > 0 ? 'sentence' : undefined}>{props.detail}</p>
      {props.faults.length > 0 && (
        <ul>
          {props.faults.map(({ path, message }) => (
            <li>
              <strong>{path}</strong>: {message}
            </li>
          ))}
        </ul>
      )}
    </Notice>
  );
}

/** A table whose rows fold into blocks on a phone. A leading `#` marks a numeric column. */
export function Records(props: { headings: readonly string[]; children: Child }): JSX.Element {
  return (
    <table class="records">
      <thead>
        <tr>
          {props.headings.map((heading) => (
            <th scope="col" class={heading.startsWith('#') ? 'number' : undefined}>
              {heading.replace(/^#/, '')}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>{props.children}</tbody>
    </table>
  );
}

/** Text to paste elsewhere. The script adds a copy button; without it, one click selects it all. */
export function Snippet({ text }: { text: string }): JSX.Element {
  return (
    <div class="snippet">
      <pre class="paste">{text}</pre>
    </div>
  );
}

/** A document as YAML, which reads better than JSON in a narrow column. */
export function Yaml({ value }: { value: unknown }): JSX.Element {
  return <pre>{stringify(value, { lineWidth: 0, indentSeq: false }).trimEnd()}</pre>;
}

export function Time({ at, dayOnly }: { at: string | number; dayOnly?: boolean }): JSX.Element {
  const iso = new Date(at).toISOString();
  return <time datetime={iso}>{iso.slice(0, dayOnly ? 10 : 16).replace('T', ' ')}</time>;
}

export function ProjectLink({
  context,
  name,
}: {
  context: PageContext;
  name: string;
}): JSX.Element {
  return <a href={`${context.root}project/${encodeURIComponent(name)}/`}>{name}</a>;
}
