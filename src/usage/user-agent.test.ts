import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { corpusNames, corpusText, hasCorpus } from '../../test/support/corpus.ts';
import { parseUserAgent } from './user-agent.ts';

describe("linehaul's cases", () => {
  const cases = corpusNames('user-agents').flatMap((name) =>
    parse(corpusText(`user-agents/${name}`), { schema: 'failsafe', customTags: ['null'] }),
  );

  if (!hasCorpus) it.skip('reads every case in the corpus, which is absent');

  it.each(cases)('reads case %#', ({ ua, result }) => {
    const { installer, python, system, cpu } = parseUserAgent(ua);
    // Where linehaul reports only CPython's version, it is the Python version too.
    const cpython =
      result?.implementation?.name === 'CPython' ? result.implementation.version : undefined;
    const expected = {
      installer: result?.installer,
      python: result?.python ?? cpython,
      system: result?.system,
      cpu: result?.cpu,
    };
    expect({ installer, python, system, cpu }).toEqual(expected);
  });
});

describe('the proposed form', () => {
  const payload = {
    python_environment: {
      python_full_version: '3.13.1',
      platform_system: 'Linux',
      platform_release: '6.1',
      platform_machine: 'aarch64',
      implementation_name: 'cpython',
    },
    versions: {
      libc: { name: 'musl', version: '1.2' },
      tls: { name: 'rustls', version: '0.23' },
      setuptools: { version: '75' },
      rustc: { version: '1.80' },
    },
    ci: 'GitHub Actions',
    user_data: { team: 'web' },
    unknown: [1],
  };

  it.each([
    [' (PEP 999)', {}],
    ['', { v: 1 }],
    ['', { linehaul: 2 }],
  ])('is read with the marker %j %j', (suffix, marker) => {
    expect(
      parseUserAgent(`tool/1.2${suffix} ${JSON.stringify({ ...marker, ...payload })}`),
    ).toEqual({
      installer: { name: 'tool', version: '1.2' },
      python: '3.13.1',
      implementation: { name: 'cpython' },
      system: { name: 'Linux', release: '6.1' },
      cpu: 'aarch64',
      libc: { name: 'musl', version: '1.2' },
      tls: { name: 'rustls', version: '0.23' },
      setuptools: '75',
      rustc: '1.80',
      ci: 'GitHub Actions',
      userData: '{"team":"web"}',
    });
  });

  it.each(['{}', '{"python_environment": 1, "versions": null, "ci": []}', '{"cut'])(
    'keeps the client when the payload is %s',
    (json) => {
      expect(parseUserAgent(`tool/1.2 (PEP 999) ${json}`)).toEqual({
        installer: { name: 'tool', version: '1.2' },
      });
    },
  );
});

it('returns short text, and never throws, for any header', () => {
  const keys = fc.constantFrom(
    'installer',
    'python',
    'system',
    'distro',
    'ci',
    'user_data',
    'versions',
    'python_environment',
    'openssl_version',
  );
  const json = fc
    .dictionary(keys, fc.jsonValue())
    .map((payload) => `pip/1 ${JSON.stringify(payload)}`);
  const leaves = (value) =>
    typeof value === 'object' ? Object.values(value).flatMap(leaves) : [value];
  fc.assert(
    fc.property(
      fc.oneof(
        json,
        fc.string({ unit: 'binary', maxLength: 500 }),
        fc.constant(`a/1 {"user_data":${'['.repeat(4000)}${']'.repeat(4000)}}`),
      ),
      (header) => {
        expect(
          leaves(parseUserAgent(header)).filter(
            (leaf) => String(leaf).length > 200 || /\p{Cc}/u.test(String(leaf)),
          ),
        ).toEqual([]);
      },
    ),
  );
});
