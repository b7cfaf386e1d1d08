// `doctor --client` against a real server, and against pip's own reading of its settings.
import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { readPip } from '../src/cli/doctor/client/pip.ts';
import { diagnose, fakeMachine, startRecorder, troubles } from './support/client-machine.ts';
import { defaultPython } from './support/pip.ts';
import { ADMIN_TOKEN, startProxy } from './support/wheelgate.ts';

const one = (pattern) => [expect.stringMatching(pattern)];

async function start(settings = {}) {
  const { server } = await startProxy([], {
    views: { prod: {} },
    aliases: ['/root/pypi/+simple/'],
    ...settings,
  });
  return server.url.replace(/\/?$/, '/');
}

describe('with a real server', () => {
  it('accepts every address of its index, given or found', async () => {
    const server = await start();
    const paths = [
      'simple',
      'views/prod/simple/',
      'at/2025-06-01/simple/',
      'root/pypi/+simple/',
      'for/3.12-linux/views/prod/simple/',
    ];
    for (const path of paths) {
      for (const url of ['WG/', `WG/${path}`, undefined]) {
        const found = await diagnose({}, { server, url, env: { PIP_INDEX_URL: `WG/${path}` } });
        expect(found.server).toEqual(one(/^ok: WG\/ is a wheelgate/));
        expect(found.pip).toEqual(one(/^ok: /));
      }
    }
  });

  it('fails the addresses on it that are no index', async () => {
    const server = await start();
    for (const [env, url, pattern] of [
      [{ PIP_INDEX_URL: 'WG/' }, undefined, /lacks its \/simple\//],
      [{ PIP_INDEX_URL: 'WG/legacy/' }, 'WG/', /nor one of its aliases/],
      [{ PIP_INDEX_URL: 'WG/views/prd/simple/' }, 'WG/', /did you mean "prod"/],
      [{ PIP_INDEX_URL: 'WG/at/monday/simple/' }, 'WG/', /comes a date/],
      [{ PIP_INDEX_URL: 'WG/for/3.12/simple/' }, 'WG/', /one Python and one platform/],
      [{ PIP_INDEX_URL: 'WG/for/3.12-linux/simple/' }, 'WG/views/prod/', /is not the view prod/],
      [{ PIP_INDEX_URL: 'WG/simple/' }, 'WG/views/prod/', /is not the view prod/],
      [
        { PIP_INDEX_URL: 'WG/views/prod/simple', PIP_EXTRA_INDEX_URL: 'WG/simple' },
        'WG/',
        /withholds/,
      ],
    ]) {
      const { pip } = await diagnose({}, { server, url, env });
      expect(troubles(pip)).toEqual(one(`^fail: .*${pattern.source}`));
    }
  });

  it('learns publicUrl, and knows when pip ignores plain HTTP', async () => {
    const server = await start({
      publicUrl: 'http://pypi.corp.example/py/',
      auth: { anonymousRead: false },
    });
    const env = {
      PIP_INDEX_URL: 'http://pypi.corp.example/py/simple/',
      WHEELGATE_TOKEN: ADMIN_TOKEN,
    };
    const pipWith = async (more) => (await diagnose({}, { server, env: { ...env, ...more } })).pip;
    const ignored = one(/^fail: .*pip ignores it.*PIP_TRUSTED_HOST=pypi.corp.example/);
    expect(await pipWith({})).toEqual(ignored);
    expect(await pipWith({ PIP_TRUSTED_HOST: 'pypi.corp.example:81' })).toEqual(ignored);
    expect(await pipWith({ PIP_TRUSTED_HOST: 'a pypi.corp.example' })).toEqual(one(/^ok: /));
  });

  it('falls back on the default address, and sends no token to an index on the way', async () => {
    const [server, other] = [await start(), await startRecorder(404)];
    const env = { PIP_INDEX_URL: `${other.url}simple/`, WHEELGATE_TOKEN: ADMIN_TOKEN };
    const found = await diagnose({}, { server, url: undefined, defaultUrl: server, env });
    expect(found.pip).toEqual(one(/^fail: .*is not the wheelgate at WG\//));
    expect(other.requests).toEqual([{ url: '/simple/-/', authorization: undefined }]);
  });
});

describe('without one', () => {
  it('contacts neither PyPI nor an extra index, and follows no redirect', async () => {
    const watched = await startRecorder(404);
    const redirecting = await startRecorder(302, { location: watched.url });
    const env = {
      HTTPS_PROXY: watched.url,
      PIP_INDEX_URL: 'https://pypi.org/simple',
      PIP_EXTRA_INDEX_URL: watched.url,
      PIP_FIND_LINKS: watched.url,
      UV_INDEX: watched.url,
      UV_DEFAULT_INDEX: redirecting.url,
    };
    await diagnose({}, { url: undefined, env });
    expect(redirecting.requests).toHaveLength(1);
    expect(watched.requests).toEqual([]);
  });

  it('passes no installer that uses another kind of server, even the one given', async () => {
    const server = (await startRecorder(200)).url;
    const env = { WHEELGATE_URL: 'WG/', PIP_INDEX_URL: 'WG/simple/' };
    const found = await diagnose({}, { server, url: undefined, env });
    expect(found.server).toEqual(one(/^fail: .*does not answer as a wheelgate/));
    expect(found.pip).toEqual(one(/^fail: .*is not a wheelgate/));
  });

  it('does not pass an index that gave no answer', async () => {
    const silent = await startRecorder(502);
    const { pip } = await diagnose({}, { url: undefined, env: { PIP_INDEX_URL: silent.url } });
    expect(pip).toEqual(one(/^fail: .*did not answer/));
  });

  it('checks the settings though the server hangs', async () => {
    const server = (await startRecorder('hang')).url;
    const found = await diagnose({}, { server, env: { PIP_INDEX_URL: 'WG/simple/' } });
    expect(found.server).toEqual(one(/^fail: .*did not answer in time/));
    expect(found.pip).toEqual(one(/^ok: /));
  });

  it('refuses an address that is no URL', async () => {
    await expect(diagnose({}, { url: 'ftp://x' })).rejects.toThrow('must be an http');
  });
});

/** Asks pip's option parser, which contacts nothing. Its `/etc` is moved into each machine. */
const ASK_PIP = `
import contextlib, io, json, os, sys
from pip._internal.commands import create_command
from pip._internal.utils import appdirs
site_config_dirs = appdirs.site_config_dirs
def places(command):
    options, _ = create_command(command).parse_args([])
    indexes = [] if options.no_index else [" ".join(options.index_url.split())] + options.extra_index_urls
    return indexes + options.find_links
answers = []
for machine in json.load(sys.stdin):
    root = machine["systemRoot"]
    os.environ.clear()
    os.environ.update(machine["environment"])
    sys.prefix = os.environ["VIRTUAL_ENV"]
    appdirs.site_config_dirs = lambda name: [
        root + path if path.startswith("/etc") else path for path in site_config_dirs(name)]
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            answers.append(sorted({url for name in ("install", "download", "wheel") for url in places(name)}))
    except SystemExit:
        answers.append("refused")
print(json.dumps(answers))
`;

describe('beside real pip', () => {
  const url = fc.nat(999).map((number) => `https://h${number}.example/simple`);
  const list = (separator) => fc.array(url, { maxLength: 3 }).map((urls) => urls.join(separator));
  const flag = fc.constantFrom('true', 'no', '0', 'OFF', '');
  const setting = fc.oneof(
    fc.tuple(
      fc.constantFrom('index-url', 'index_url', 'Index-URL', '--index-url', 'pypi-url'),
      fc.oneof(url, url, url, fc.constant('')),
    ),
    fc.tuple(
      fc.constantFrom('extra-index-url', 'extra_index_url', 'find-links', '# find-links'),
      fc.oneof(list(' '), list('\n    '), list('\n\n; note\n\t\t\t')),
    ),
    fc.tuple(fc.constant('no-index'), flag),
  );
  const section = fc.record({
    name: fc.constantFrom('global', 'global', 'install', 'download', 'wheel', 'DEFAULT', 'Global'),
    settings: fc.uniqueArray(setting, { maxLength: 3, selector: ([name]) => name }),
    separator: fc.constantFrom(' = ', '=', ': '),
    indent: fc.constantFrom('', '', '  '),
  });
  const rarely = (...texts) => fc.constantFrom(...Array(60).fill(''), ...texts);
  const file = fc
    .record({
      start: rarely('\ufeff', 'stray = 1\n', '# note\n\n'),
      sections: fc.uniqueArray(section, { maxLength: 3, selector: ({ name }) => name }),
      end: rarely('[global]\n', 'stray\n'),
      newline: fc.constantFrom('\n', '\r\n'),
    })
    .map(({ start, sections, end, newline }) => {
      const lines = sections.flatMap(({ name, settings, separator, indent }) => [
        `[${name}]\n`,
        ...settings.map((pair) => `${indent}${pair.join(separator)}\n`),
      ]);
      return (start + lines.join('') + end).replaceAll('\n', newline);
    });
  const some = (model) => fc.record(model, { requiredKeys: [] });
  const paths = [
    ...['etc/pip.conf', 'etc/xdg/pip/pip.conf', 'a/pip/pip.conf', 'b/pip/pip.conf', 'named.conf'],
    ...['home/.pip/pip.conf', 'home/.config/pip/pip.conf', 'x/pip/pip.conf', 'venv/pip.conf'],
  ];
  const cases = fc.record({
    files: some(Object.fromEntries(paths.map((path) => [path, file]))),
    env: fc
      .subarray(
        [
          'XDG_CONFIG_HOME',
          'XDG_CONFIG_DIRS',
          'PIP_CONFIG_FILE',
          'PIP_INDEX_URL',
          'PIP_EXTRA_INDEX_URL',
          'PIP_FIND_LINKS',
          'PIP_NO_INDEX',
        ],
        { maxLength: 4 },
      )
      .chain((names) => {
        const values = {
          XDG_CONFIG_HOME: fc.constantFrom('@/x', ''),
          XDG_CONFIG_DIRS: fc.constantFrom('@/a:@/b', '@/b', ''),
          PIP_CONFIG_FILE: fc.constantFrom('@/named.conf', '@/named.conf', '/dev/null', ''),
          PIP_INDEX_URL: fc.oneof(url, fc.constant('')),
          PIP_NO_INDEX: flag,
        };
        return fc.record(
          Object.fromEntries(names.map((name) => [name, values[name] ?? list(' ')])),
        );
      }),
  });

  it('finds the same indexes in any mixture of files and variables', () => {
    const samples = fc.sample(cases, 250);
    const machines = samples.map(({ files, env }) =>
      fakeMachine(
        { ...files, 'bin/pip': '' },
        { env: { ...env, VIRTUAL_ENV: '@/venv' }, platform: process.platform },
      ),
    );
    const answers = JSON.parse(
      execFileSync(defaultPython(), ['-X', 'utf8', '-c', ASK_PIP], {
        input: JSON.stringify(machines),
        encoding: 'utf8',
        env: { LANG: 'C.UTF-8' },
      }),
    );
    for (const [index, machine] of machines.entries()) {
      const { places, faults } = readPip(machine, []);
      const urls = new Set(
        places.map(({ location }) => location.replace(/\/$/, '').replace(/\s+/g, ' ')),
      );
      const found = faults.length > 0 ? 'refused' : [...urls].sort();
      expect(found, JSON.stringify(samples[index])).toEqual(answers[index]);
    }
    expect(answers).toContain('refused');
    expect(answers.filter(Array.isArray).length).toBeGreaterThan(100);
  });
});
