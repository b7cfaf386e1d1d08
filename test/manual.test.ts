import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { createProgram } from '../src/cli/program.ts';
import { commandReference } from '../src/cli/reference.ts';
import { editorSchemas } from '../src/config/editor-schemas.ts';
import { loadConfig } from '../src/config/load.ts';
import { readDocument } from '../src/lib/input/read-document.ts';
import { validateOverride } from '../src/policy/override-document.ts';
import { folder } from './support/cleanup.ts';
import { nonEmpty } from './support/conditional.ts';
import { blocksOf, openShell, readPage } from './support/manual.ts';
import { wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { launch } from './support/processes.ts';
import { startUpstream } from './support/upstream.ts';
import { attach, cli, MAIN, ROOT } from './support/wheelgate.ts';

const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const everywhere = (language) =>
  nonEmpty(PAGES.flatMap((page) => blocksOf(page, language).map((text) => ({ page, text }))));
const anchorsIn = (page) =>
  [...readPage(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
const SECRETS = {
  NEXUS_PASSWORD: 'x',
  REDIS_PASSWORD: 'x',
  HOOK_SECRET: 'x',
  SSO_SECRET: 'x',
  SLACK_URL: 'https://chat.example/x',
};
const load = (text) => loadConfig({ config: join(folder({ 'c.yaml': text }), 'c.yaml') }, SECRETS);

it("runs the README's examples", async () => {
  const upstream = await startUpstream(
    ['2.31.0', '2.32.0'].map((version) => wheel('requests', version)),
  );
  const HOME = folder({ 'requirements.txt': 'requests==2.31.0' });
  const server = await attach(
    launch(process.execPath, [MAIN, 'serve'], {
      env: { HOME, WHEELGATE_UPSTREAM: upstream.url, WHEELGATE_LISTEN: '127.0.0.1:0' },
    }),
  );
  const here = (text) => text.replaceAll('http://127.0.0.1:8708', server.url);
  const installed = async () =>
    (
      await pipInstall(/index-url = (.*)/.exec(here(blocksOf('README.md', 'ini')[0]))[1], [
        'requests',
      ])
    ).installed;
  const token = readFileSync(join(HOME, '.local/share/wheelgate/admin-token'), 'utf8');
  const { run: shell } = openShell({ url: server.url, token, home: HOME });
  // The first block is `npm start` and `npm test`, which package.test.ts and this run cover.
  const [, put, commands] = blocksOf('README.md', 'sh');

  expect(await installed()).toEqual(['requests-2.32.0']);
  expect((await shell(put)).code).toBe(0);
  expect(await installed()).toEqual(['requests-2.31.0']);
  expect(await shell(commands)).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/blocked: compromised.*1 download.*Checked 1 pin/s),
  });
  expect(await installed()).toEqual(['requests-2.32.0']);
  expect(await shell(blocksOf('docs/overrides.md', 'sh')[0])).toMatchObject({
    code: 0,
    stderr: '',
  });
});

it.each(everywhere('yaml'))('loads configuration example %# in $page', ({ text }) => {
  expect(() => load(text)).not.toThrow();
});

it.each(everywhere('yaml override'))('accepts override example %# in $page', ({ text }) => {
  expect(() =>
    validateOverride(readDocument(text), { project: 'x', sources: ['internal'] }),
  ).not.toThrow();
});

it('has an example configuration that shows the defaults, and is valid with its comments taken out', async () => {
  const text = readPage('config/wheelgate.example.yaml');
  expect(load(text)).toEqual(load(''));
  const uncommented = text.replace(/^( *)# ((?: *(?:- )?\w+:)(?: .*)?)$/gm, '$1$2');
  expect(load(uncommented)).toMatchObject({
    sources: [{ name: 'internal' }, {}],
    views: { shipping: {} },
    redis: {},
  });
  const cwd = folder({ 'c.yaml': `overridesDir: ${join(ROOT, 'config/overrides')}` });
  expect((await cli(['config', 'check', 'c.yaml'], { cwd })).stdout).toContain('1 override file');
});

it('documents every configuration key', () => {
  const keysIn = (schema) =>
    typeof schema === 'object' && schema
      ? [...Object.keys(schema.properties ?? {}), ...Object.values(schema).flatMap(keysIn)]
      : [];
  const manual = PAGES.map(readPage).join('\n');
  expect(
    nonEmpty(keysIn(editorSchemas())).filter(
      (key) => key !== '$schema' && !new RegExp(`[\`. ]${key}[\`.:]`).test(manual),
    ),
  ).toEqual([]);
});

it.each(Object.entries(editorSchemas()))('ships a current %s (npm run schemas)', (name, schema) => {
  expect(JSON.parse(readPage(`schemas/${name}`))).toEqual(schema);
});

it('ships a current command reference (npm run schemas)', () => {
  expect(readPage('docs/commands.md')).toBe(commandReference(createProgram()));
});

it.each(PAGES)('links from %s only to what exists', (page) => {
  const links = [...readPage(page).matchAll(/\]\((?!https?:)([^)]+)\)/g)].map((match) =>
    match[1].split('#'),
  );
  const exists = ([path, anchor]) => {
    const target = join(dirname(page), path || page.split('/').at(-1));
    return existsSync(join(ROOT, target)) && (!anchor || anchorsIn(target).includes(anchor));
  };
  expect(links.filter((link) => !exists(link))).toEqual([]);
});

it('gives every command an example in --help, and --json unless it is the server', async () => {
  const below = (command, path) => [
    { command, path },
    ...command.commands.flatMap((child) => below(child, [...path, child.name()])),
  ];
  for (const { command, path } of below(createProgram(), [])) {
    const { code, stdout } = await cli([...path, '--help']);
    const name = `wheelgate ${path.join(' ')}`;
    expect(code, name).toBe(0);
    expect(stdout, name).toContain(`Example:\n  ${name}`);
    expect(stdout.includes('--json'), `${name} has --json`).toBe(
      command.commands.length === 0 && path[0] !== 'serve',
    );
  }
});
