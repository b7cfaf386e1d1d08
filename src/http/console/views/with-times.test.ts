import { expect, it } from 'vitest';
import { WithTimes } from './with-times.tsx';

const shown = (text: string): string => String(WithTimes({ text })).replace(/<\/?time.*?>/g, '');

it.each([
  ['in a 7d cooldown until 2027-01-31T09:12:40.241Z', 'in a 7d cooldown until 2027-01-31 09:12'],
  [
    '(until 2027-01-31T09:12:40Z); 2027-02-01T00:00Z.',
    '(until 2027-01-31 09:12); 2027-02-01 00:00.',
  ],
  ['until 2027-01-31T01:00:00+02:00', 'until 2027-01-30 23:00'],
  ['<b> 2027-01-31T09:12:40Z', '&lt;b&gt; 2027-01-31 09:12'],
])('shows %s in UTC, to the minute', (text, expected) => {
  expect(shown(text)).toBe(expected);
});

it.each([
  '2027-01-31',
  'until 2027-02-30T09:12:40Z',
  'until 2027-01-31T99:99:99Z',
  'see https://logs.example/?at=2027-01-31T09:12:40Z',
  'see 2027-01-31T09:12:40Z.log',
])('leaves %s as it is', (text) => {
  expect(shown(text)).toBe(text);
});
