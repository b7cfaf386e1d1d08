import { expect, it } from 'vitest';
import { MAX_DEPENDENCIES, MAX_METADATA_READ, MAX_REQUIREMENT_LINES } from './limits.ts';
import { dependenciesAmong, requirementLinesIn } from './requirements.ts';

it.each(['\n', '\r\n'])('reads the headers and not the description, with %j', (end) => {
  const text = ['\uFEFFRequires-Dist: a', 'requires-dist: b>1', '', 'Requires-Dist: c'].join(end);
  expect(requirementLinesIn(Buffer.from(text))).toEqual(['a', 'b>1']);
});

it('takes no name from a line that was cut', () => {
  const start = `Summary: ${'x'.repeat(MAX_METADATA_READ - 29)}\nRequires-Dist: acme`;
  expect(start).toHaveLength(MAX_METADATA_READ);
  expect(requirementLinesIn(Buffer.from(`${start}-secret\n`))).toEqual([]);
});

it('takes a bounded part of 10,000 requirements', () => {
  const text = Array.from({ length: 10_000 }, (_, at) => `Requires-Dist: p${at}\n`).join('');
  const lines = requirementLinesIn(Buffer.from(text));
  expect(lines).toHaveLength(MAX_REQUIREMENT_LINES);
  expect(dependenciesAmong(lines, {}, [])).toHaveLength(MAX_DEPENDENCIES);
});

it('keeps only the requirements that are certain', () => {
  const lines = [
    'plain',
    'posix; os_name == "posix"',
    'windows; os_name == "nt"',
    'unknown; python_version < "3.11"',
    'asked; extra == "x"',
    'unasked; extra == "y"',
    'direct @ https://host.example/direct.whl',
    '???',
  ];
  const names = dependenciesAmong(lines, { os_name: 'posix' }, ['x']).map(({ name }) => name);
  expect(names).toEqual(['plain', 'posix', 'asked']);
});
