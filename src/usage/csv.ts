import type { UsageRow } from './records.ts';

const COLUMNS = [
  'day',
  'version',
  'installer',
  'python',
  'platform',
  'ci',
  'token',
  'address',
  'user_data',
  'downloads',
  'refused',
] as const;

/** RFC 4180, with the byte-order mark without which Excel misreads UTF-8. */
export function usageCsv(rows: readonly UsageRow[]): string {
  const lines = rows.map((row) =>
    COLUMNS.map((column) => (column === 'day' ? row.day : cell(row[column]))).join(','),
  );
  return `\ufeff${[COLUMNS.join(','), ...lines].join('\r\n')}\r\n`;
}

// A leading apostrophe keeps a spreadsheet from running a formula that a client sent, and from
// reading Python 3.10 as the number 3.1 or the version 1.2.3 as a date.
function cell(value: string | number | null | undefined): string {
  if (typeof value !== 'string') return String(value ?? '');
  const guarded = /^[\s=+\-@\d.＝＋－＠]/.test(value) ? `'${value}` : value;
  return /[",;\r\n]/.test(guarded) ? `"${guarded.replaceAll('"', '""')}"` : guarded;
}
