// Shows what changed, in words. The words come from lower folders, so that the API has them too.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { count } from '../../../lib/plural.ts';

export { describeOverrideChange } from '../../../policy/override-words.ts';
export { describeEntry } from '../../../state/entry-words.ts';

import { WithTimes } from './with-times.tsx';

const SHOWN = 4;
const MAX_FOLDED = 200;
const MAX_LINE_LENGTH = 300;

/** The first few lines, with the others folded away. A line and the list are both bounded. */
export function Changes({ lines }: { lines: readonly string[] }): JSX.Element {
  const shown = lines.length > SHOWN + 1 ? SHOWN : lines.length;
  const unlisted = lines.length - shown - MAX_FOLDED;
  return (
    <>
      {shown > 0 && <Lines lines={lines.slice(0, shown)} />}
      {lines.length > shown && (
        <details class="more">
          <summary>{count(lines.length - shown)} more</summary>
          <Lines lines={lines.slice(shown, shown + MAX_FOLDED)} />
          {unlisted > 0 && (
            <p class="muted small">The command line lists the other {count(unlisted)}.</p>
          )}
        </details>
      )}
    </>
  );
}

export function shortened(text: string, length = MAX_LINE_LENGTH): string {
  return text.length > length ? `${text.slice(0, length)}…` : text;
}

function Lines({ lines }: { lines: readonly string[] }): JSX.Element {
  return (
    <ul class="changes">
      {lines.map((line) => (
        <li>
          <WithTimes text={shortened(line)} />
        </li>
      ))}
    </ul>
  );
}
