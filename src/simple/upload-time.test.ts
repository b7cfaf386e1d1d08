import { expect, it } from 'vitest';
import { parsePage } from './parse.ts';
import { readApproximateTime } from './upload-time.ts';

it.each([
  ['2024-01-02T03:04:05', '2024-01-02T15:04:05Z'],
  ['2024-01-02 03:04:05,25', '2024-01-02T15:04:05.250Z'],
  ['2024/1/2 3:04:05 CEST', '2024-01-02T15:04:05Z'],
  ['2024-01-02', '2024-01-03T12:00:00Z'],
  ['2024-01-02T03:04Z', '2024-01-02T03:05:00Z'],
  [' 2024-01-02t03:04:05z ', '2024-01-02T03:04:05Z'],
  ['2024-01-02 03:04:05 UTC', '2024-01-02T03:04:05Z'],
  ['2024-01-02 03:04:05 +0200 UTC', '2024-01-02T01:04:05Z'],
  ['2024-01-02T03:04:05+00:00Z', '2024-01-02T03:04:05Z'],
  ['2024-01-02T03:04:05-05', '2024-01-02T08:04:05Z'],
  ['20240102T030405Z', '2024-01-02T03:04:05Z'],
  ['2024-02-30T00:00:00Z', '2024-03-01T00:00:00Z'],
  ['Tue, 02 Jan 2024 03:04:05 GMT', '2024-01-02T03:04:05Z'],
  ['Tue, 02 Jan 2024 03:04:05 +0200', '2024-01-02T01:04:05Z'],
  ['Tue Jan  2 03:04:05 2024', '2024-01-02T15:04:05Z'],
  ['02-Jan-2024 03:04', '2024-01-02T15:04:00Z'],
  [1704164645, '2024-01-02T03:04:05Z'],
  ['1704164645000', '2024-01-02T03:04:05Z'],
])('reads %j as %s at the latest', (value, latest) => {
  expect(readApproximateTime(value)).toBe(Date.parse(latest));
});

it.each(['', 'yesterday', 'build 7', '2024-13-01', 7, null, true, {}])(
  'cannot read %j',
  (value) => {
    expect(readApproximateTime(value)).toBeUndefined();
  },
);

it.each([
  '<a href="demo-1.zip" data-upload-time="2024-01-02T03:04:05">',
  '{"files": [{"url": "demo-1.zip", "upload-time": "2024-01-02T03:04:05"}]}',
])('keeps the time in %s apart from those that are published', (text) => {
  expect(parsePage(Buffer.from(text), 'demo', 'https://index.test/').files[0]).toMatchObject({
    uploadTime: undefined,
    approximateUploadTime: Date.parse('2024-01-02T15:04:05Z'),
  });
});
