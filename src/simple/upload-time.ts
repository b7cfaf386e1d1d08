// Reads an upload time that we cannot publish, because it is still evidence that a file is young.
import { DAY, HOUR, MINUTE, SECOND } from '../lib/units.ts';

/** Local time is at most this far behind UTC. */
const ZONE_DOUBT = 12 * HOUR;
const MAX_LENGTH = 80;
/** ISO 8601 in its basic or extended form, and its common misspellings. */
const DATE_AND_TIME =
  /^(\d{4})([-/.]\d\d?[-/.]|\d\d)(\d\d?)(?:[t_ ]+(\d\d?):?(\d\d)(?::?(\d\d)([.,]\d+)?)?)?(.*)$/i;
const ZONE = /^(?:z|utc|gmt)?(?:([+-])(\d\d?):?(\d\d)?)?(?: ?(?:z|utc|gmt))?$/i;
/** Dates as mail and HTTP write them, with the month's name. */
const NAMED_MONTH = /\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec).*\b\d{4}\b/i;
const NAMED_MONTH_ZONE = /(?:\b(?:utc?|gmt|[ecmp][sd]t)|\dz| [+-]\d\d:?\d\d)\b|gmt[+-]/i;
/** Seconds since 1970, or thousandths, millionths or billionths of them. From 2001 on. */
const EPOCH = /^(\d{10})(?:\.\d+|(?:\d{3}){0,3})$/;

/** The latest instant that the value can mean, in epoch milliseconds. */
export function readApproximateTime(value: unknown): number | undefined {
  if (typeof value !== 'string' && typeof value !== 'number') return undefined;
  const text = String(value).trim();
  if (text.length > MAX_LENGTH) return undefined;
  const seconds = EPOCH.exec(text)?.[1];
  const instant = seconds ? Number(seconds) * SECOND : (readNumeric(text) ?? readNamedMonth(text));
  return instant !== undefined && instant >= 0 ? instant : undefined;
}

function readNumeric(text: string): number | undefined {
  const match = DATE_AND_TIME.exec(text);
  if (!match) return undefined;
  const [, year, monthText = '', day, hour, minute, second, fraction = '0', zone = ''] = match;
  const month = Number(monthText.replace(/\D/g, ''));
  if (month < 1 || month > 12 || Number(day) > 31 || /^\d/.test(zone)) return undefined;
  const midnight = Date.UTC(Number(year), month - 1, Number(day));
  const time =
    hour === undefined
      ? DAY
      : Number(hour) * HOUR +
        Number(minute) * MINUTE +
        (Number(second ?? 60) + Number(fraction.replace(',', '.'))) * SECOND;
  return Math.round(midnight + time + lagOf(zone.trim()));
}

/** How far the zone is behind UTC. For an absent or unknown zone, as far as any is. */
function lagOf(zone: string): number {
  const match = zone === '' ? null : ZONE.exec(zone);
  if (!match) return ZONE_DOUBT;
  const [, sign, hours = 0, minutes = 0] = match;
  return (sign === '+' ? -1 : 1) * (Number(hours) * HOUR + Number(minutes) * MINUTE);
}

function readNamedMonth(text: string): number | undefined {
  if (!NAMED_MONTH.test(text)) return undefined;
  // Without a zone, `Date.parse` would use this machine's.
  const instant = NAMED_MONTH_ZONE.test(text)
    ? Date.parse(text)
    : Date.parse(`${text} UTC`) + ZONE_DOUBT + (text.includes(':') ? 0 : DAY);
  return Number.isNaN(instant) ? undefined : instant;
}
