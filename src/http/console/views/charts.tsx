// Charts as inline SVG, so that they need no script.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { count } from '../../../lib/plural.ts';
import { Empty } from './components.tsx';

const MAX_SHARES = 8;

export interface Point {
  readonly day: string;
  readonly value: number;
  readonly label: string;
}

/** One bar a day. `max` is the value of a full bar, and `scale` is the label for that value. */
export function DailyChart(props: {
  points: readonly Point[];
  max: number;
  scale: string;
  title: string;
}): JSX.Element {
  const { points, max, title } = props;
  const summary = points
    .filter(({ value }) => value > 0)
    .map(({ day, label }) => `${day}: ${label}`);
  return (
    <div>
      <p class="muted small">{props.scale}</p>
      <svg
        class="chart"
        viewBox={`0 0 ${points.length * 10} 100`}
        preserveAspectRatio="none"
        role="img"
        aria-label={`${title}. ${summary.join('; ')}`}
      >
        {points.map(({ day, value, label }, index) => {
          const height = value > 0 ? Math.max(1, (value / max) * 100) : 0;
          return (
            <rect x={index * 10 + 1} y={100 - height} width="8" height={height}>
              <title>{`${day}: ${label}`}</title>
            </rect>
          );
        })}
      </svg>
      <p class="axis muted small">
        <span>{points[0]?.day}</span>
        <span>{points.at(-1)?.day}</span>
      </p>
    </div>
  );
}

/** The largest shares of a total, as a table with a bar in each row. */
export function Shares(props: {
  rows: readonly { name: string | null; downloads: number }[];
  link?: (name: string) => JSX.Element;
}): JSX.Element {
  const { rows, link } = props;
  const largest = rows[0]?.downloads;
  if (!largest) return <Empty title="Nothing yet" />;
  return (
    <table class="shares">
      <tbody>
        {rows.slice(0, MAX_SHARES).map(({ name, downloads }) => (
          <tr>
            <td>{name === null ? <span class="muted">unknown</span> : (link?.(name) ?? name)}</td>
            <td>
              <svg class="meter" aria-hidden="true">
                <rect width={`${Math.max(1, (downloads / largest) * 100)}%`} height="100%" rx="3" />
              </svg>
            </td>
            <td class="number">{count(downloads)}</td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}
