// Durations, sizes and instants as people write them. Times are in milliseconds, sizes in bytes.

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
export const KIB = 1024;
export const MIB = 1024 * KIB;

const DURATION_UNITS = new Map([
  ['w', 7 * DAY],
  ['d', DAY],
  ['h', HOUR],
  ['m', MINUTE],
  ['s', SECOND],
  ['ms', 1],
]);
const UNIT_WORDS = /^(?:(w)eek|(d)ay|(h)our|(m)in(?:ute)?|(s)ec(?:ond)?)s?$/;
const INSTANT = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/i;

/** Milliseconds in `10m`, `1h30m` or `3 days`. Any number other than 0 needs a unit. */
export function parseDuration(text: string): number | undefined {
  const compact = text.toLowerCase().replaceAll(' ', '');
  if (compact === '0') return 0;
  if (!/^(?:\d+(?:\.\d+)?[a-z]+)+$/.test(compact)) return undefined;
  let total = 0;
  for (const [, amount, word = ''] of compact.matchAll(/([\d.]+)([a-z]+)/g)) {
    const unit = DURATION_UNITS.get(word.replace(UNIT_WORDS, '$1$2$3$4$5'));
    if (unit === undefined) return undefined;
    total += Number(amount) * unit;
  }
  return Number.isSafeInteger(Math.round(total)) ? Math.round(total) : undefined;
}

/** The largest unit that divides it: `3d`, `90m`. */
export function formatDuration(milliseconds: number): string {
  for (const [unit, size] of DURATION_UNITS) {
    if (unit !== 'w' && milliseconds % size === 0) return `${milliseconds / size}${unit}`;
  }
  return `${milliseconds}ms`;
}

/** Bytes in `50GB` (decimal), `512MiB` or Kubernetes's `512Mi` (binary), or a bare count. */
export function parseSize(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(i)?)?b?$/.exec(text.trim().toLowerCase());
  if (!match) return undefined;
  const [, amount, prefix, binary] = match;
  const power = prefix ? 'kmgt'.indexOf(prefix) + 1 : 0;
  return Math.round(Number(amount) * (binary ? 1024 : 1000) ** power);
}

export function formatSize(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return `${Number((bytes / 1000 ** power).toFixed(1))} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

/** Epoch milliseconds of an ISO 8601 date or time. Without a zone it is UTC. */
export function parseInstant(text: string): number | undefined {
  const [, day, time = '00:00', zone = 'Z'] = INSTANT.exec(text) ?? [];
  const instant = Date.parse(`${day}T${time}${zone.toUpperCase()}`);
  if (day === undefined || Number.isNaN(instant)) return undefined;
  // `Date.parse` accepts a day such as 30 February, and moves it into the next month.
  return new Date(day).toISOString().startsWith(day) ? instant : undefined;
}

/** ISO 8601 in UTC, with milliseconds only where there are any. */
export function formatInstant(instant: number): string {
  return new Date(instant).toISOString().replace('.000Z', 'Z');
}

/** ISO 8601 in UTC, rounded down to the second. */
export function formatWholeSecond(instant: number): string {
  return formatInstant(Math.floor(instant / SECOND) * SECOND);
}

/** A date, a time, or a duration back from `now`. */
export function parseSince(text: string, now: number): number | undefined {
  const duration = parseDuration(text);
  return duration === undefined ? parseInstant(text) : now - duration;
}

/** Rounded up to minutes or, beyond two hours, to hours. */
export function formatTimeLeft(milliseconds: number): string {
  const left = Math.max(MINUTE, milliseconds);
  const unit = left > 2 * HOUR ? HOUR : MINUTE;
  return formatDuration(Math.ceil(left / unit) * unit);
}
