import { expect, it } from 'vitest';
import { usageCsv } from './csv.ts';

it('writes CSV whose cells stay text in a spreadsheet', () => {
  const row = {
    day: '2026-01-02',
    version: '1.10',
    installer: '=cmd|"x",y',
    python: '3.10',
    platform: null,
    ci: 'true',
    token: '@t',
    downloads: 2,
    refused: 0,
  };
  expect(usageCsv([row]).split('\r\n')[1]).toBe(
    `2026-01-02,'1.10,"'=cmd|""x"",y",'3.10,,true,'@t,,,2,0`,
  );
});
