import { expect, it } from 'vitest';
import { sdist, wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { startProxy } from './support/wheelgate.ts';

const needing = (name, ...requires) => wheel(name, '1.0', { requires });
const files = [
  needing('myapp', 'Web_Kit[TLS] (>=1)', 'evil; python_version < "3"', 'evil; extra == "dev"'),
  needing('web-kit', 'myapp', 'lib>=2; extra == "tls"\nProvides-Extra: tls'),
  needing('fine', 'lib', 'old', 'evil; sys_platform == "win32" and python_version < "3.10"'),
  needing('squeezed', 'two<3', 'tight'),
  needing('tight', 'two!=1.0'),
  ...['1.0', '2.0', '3.0'].map((version) => wheel('two', version)),
  needing('broken', 'nowhere', 'lib>9', 'far @ https://user:secret@files.test/far.zip', '???'),
  ...['1.0', '2.0'].map((version) => wheel('lib', version)),
  sdist('old', '1.0'),
];

it('names the withheld dependency that stops pip, and the path to it', async () => {
  const { upstream, server } = await startProxy(files, {
    contact: 'py@corp.example',
    policy: { deny: ['evil'] },
  });
  for (const name of ['lib', 'two']) {
    await server.override(name, { block: [{ versions: '2.0', reason: 'compromised' }] });
  }
  const why = async (...args) => {
    const { code, stdout } = await server.cli(['why', '--platform', 'linux', ...args]);
    expect(code).toBe(0);
    return stdout;
  };

  expect((await pipInstall(server.index, ['myapp'])).text).toContain('No matching distribution');
  const released = await why('myapp', '--no-deps');
  expect((await why('myapp')).replace(released, '').split('\n')).toEqual([
    'The dependency lib 2.0 is withheld: blocked: compromised',
    '  myapp==1.0 -> web-kit==1.0 -> lib>=2; extra == "tls"',
    '  The nearest served version is 1.0, which does not satisfy lib>=2.',
    '  Ask for an exception, or use a version of web-kit that accepts lib 1.0.',
    'Contact: py@corp.example',
    '',
  ]);
  expect(JSON.parse(await why('myapp[dev]', '--json')).dependencies.problems).toMatchObject([
    { project: 'evil', outcome: 'withheld', path: ['myapp==1.0'] },
    { project: 'lib', version: '2.0' },
  ]);

  expect(await why('fine')).toMatch(/are served \(2 checked\)\.\nNot followed.*: old==1\.0\n$/);
  expect(await why('fine', '--platform', 'windows')).toContain(
    'evil is withheld: denied by policy',
  );
  expect(await why('fine', '--platform', 'windows', '--python', '3.12')).not.toContain('evil');

  const broken = await why('broken');
  expect(broken).toMatch(/cannot be read.*comes from a URL.*lib is missing.*nowhere is missing/s);
  expect(broken).not.toContain('secret');

  expect(await why('squeezed')).toContain('squeezed==1.0 -> tight==1.0 -> two<3,!=1.0');
  expect(upstream.count('/evil/')).toBe(0);
});
