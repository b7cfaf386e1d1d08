import { expect, it } from 'vitest';
import { isUnder } from './bypasses.ts';

it.each([
  ['https://gate.test/', 'https://ci:pw@GATE.test:443/views/prod/simple', true],
  ['https://gate.test/py/', 'https://gate.test/py', true],
  ['http://127.0.0.1:8708/', 'http://localhost:8708/root/pypi/+simple/', true],
  ['https://gate.test/py/', 'https://gate.test/pypi/simple/', false],
  ['https://gate.test/py/', 'https://gate.test/py/../other/', false],
  ['https://gate.test/', 'https://gate.test:8443/simple/', false],
  ['https://gate.test/', 'https://gate.test.other.test/simple/', false],
  ['https://gate.test/', 'https://gate.test@other.test/simple/', false],
  ['https://gate.test/', 'https://gate.test\\@other.test/simple/', false],
  ['https://gate.test/', './wheels', false],
])('says whether %s has %s under it: %s', (root, location, expected) => {
  expect(isUnder(root, location)).toBe(expected);
});
