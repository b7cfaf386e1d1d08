// Reasons and changes are worded once, for the API, where scripts read their exact times.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { parseInstant } from '../../../lib/units.ts';
import { Time } from './components.tsx';

/** Only a word of its own, so that a time within a URL or a filename stays as it is. */
const TIMESTAMP =
  /(?<=^|[\s(])(\d{4}-\d\d-\d\dT[\d:.]{5,18}(?:Z|[+-]\d\d:\d\d))(?=[.,;:)]*(?:\s|$))/;

/** The text, with each timestamp in it shown as the console's other times are. */
export function WithTimes({ text }: { text: string | null | undefined }): JSX.Element {
  const parts = (text ?? '').split(TIMESTAMP).map((part, index) => {
    const at = index % 2 === 1 ? parseInstant(part) : undefined;
    return at === undefined ? part : <Time at={at} />;
  });
  return <>{parts}</>;
}
