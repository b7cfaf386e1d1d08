// Every command and its options. Each loads its code only when it runs, so that all start quickly.
import { Argument, Command, InvalidArgumentError } from 'commander';
import { VERSION } from '../lib/version.ts';

const overrides = () => import('./commands/overrides.ts');
const questions = () => import('./commands/reports.ts');
const admin = () => import('./commands/admin.ts');
const local = () => import('./commands/local.ts');
const locks = () => import('./commands/lockfiles.ts');
const publishing = () => import('./commands/publish.ts');

const TARGET = "a project, a requirement such as 'requests>=2,<3', or a filename";

export function createProgram(): Command {
  const program = new Command('wheelgate')
    .version(VERSION)
    .exitOverride()
    .showHelpAfterError('(add --help for usage and an example)');
  describe(
    program,
    "A caching proxy in front of PyPI that applies your company's decisions",
    'serve',
  );
  for (const add of [addServer, addOverrides, addQuestions, addLocks, addPublishing, addAdmin])
    add(program);
  return program;
}

function describe(command: Command, summary: string, example: string): Command {
  return command.description(summary).addHelpText('after', `\nExample:\n  wheelgate ${example}`);
}

function command(parent: Command, usage: string, summary: string, example: string): Command {
  return describe(parent.command(usage), summary, example);
}

function withConfig(target: Command): Command {
  return target
    .option('--config <file>', 'a YAML or JSON file (WHEELGATE_CONFIG)')
    .option('--data-dir <dir>', 'where state and caches are kept (WHEELGATE_DATA_DIR)')
    .option('--redis <url>', 'keep state and pages in Redis (WHEELGATE_REDIS_URL)');
}

function withJson(target: Command): Command {
  return target.option('--json', 'print JSON');
}

/** A command that talks to a running server. */
function client(parent: Command, usage: string, summary: string, example: string): Command {
  const url =
    'the server (WHEELGATE_URL; default http://127.0.0.1:8708). Its token is read from WHEELGATE_TOKEN';
  return withJson(command(parent, usage, summary, example).option('--url <url>', url));
}

function count(text: string): number {
  if (/^[1-9]\d{0,2}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Expected a number from 1 to 999.');
}

function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

function addServer(program: Command): void {
  program.commandsGroup('Server:');
  withConfig(command(program, 'serve', 'Run the proxy', 'serve --config wheelgate.yaml'))
    .option('--listen <host:port>', 'default 127.0.0.1:8708 (WHEELGATE_LISTEN)')
    .option('--upstream <url>', 'the index to mirror; default PyPI (WHEELGATE_UPSTREAM)')
    .option('--workers <n>', 'processes to serve with')
    .action(async (options) => (await import('../server/serve.ts')).serve(options));
  const config = command(
    program,
    'config',
    'Work with the configuration',
    'config check wheelgate.yaml',
  );
  withJson(
    withConfig(
      command(
        config,
        'check [file]',
        'Validate it, and overridesDir, without serving',
        'config check wheelgate.yaml',
      ),
    ),
  ).action(async (file, options) => (await local()).checkConfig(file, options));
  withJson(
    withConfig(
      command(
        program,
        'backup <file>',
        'Write all durable state to a file',
        'backup state.tgz --config wheelgate.yaml',
      ),
    ),
  ).action(async (file, options) => (await local()).backup(file, options));
  withJson(
    withConfig(
      command(
        program,
        'restore <file>',
        'Load a backup into LMDB or Redis',
        'restore state.tgz --redis redis://localhost',
      ),
    ),
  )
    .option('--force', 'replace the state that the store has')
    .action(async (file, options) => (await local()).restoreBackup(file, options));
}

function addOverrides(program: Command): void {
  program.commandsGroup('Overrides:');
  const editor = (usage: string, summary: string, example: string): Command =>
    client(program, usage, summary, example).option(
      '--dry-run',
      'show the effect, and save nothing',
    );
  const explained = (target: Command): Command =>
    target
      .option('--reason <text>', 'shown to whoever installs')
      .option('--expires <when>', 'a date, a time, or a duration such as 7d');
  const lists = [
    [
      'yank',
      'Have installers skip files unless pinned',
      "yank 'requests==2.32.0' --reason 'breaks TLS'",
    ],
    [
      'block',
      'Withhold files, and refuse their download',
      "block 'ctx>=0.1.2' --reason compromised",
    ],
    ['allow', 'Exempt files from cooldown and advisories', "allow 'urllib3==2.6.1' --expires 7d"],
  ] as const;
  for (const [list, summary, example] of lists) {
    explained(editor(list, summary, example))
      .argument('<target>', TARGET)
      .option('--undo', 'remove the entry for exactly this target')
      .action(async (target, options) => (await overrides()).editList(list, target, options));
  }
  explained(
    editor(
      'status <project>',
      "Set a project's status",
      "status nose deprecated --reason 'use pytest'",
    ),
  )
    .addArgument(
      new Argument('<status>', 'active removes ours').choices([
        'active',
        'deprecated',
        'archived',
        'quarantined',
      ]),
    )
    .action(async (project, status, options) =>
      (await overrides()).setStatus(project, status, options),
    );
  editor(
    'field <project> <name> [value]',
    'Set an org field',
    `field requests _approved-uses '["internal"]'`,
  )
    .option('--undo', 'remove the field')
    .action(async (project, name, value, options) =>
      (await overrides()).setField(project, name, value, options),
    );
  client(
    program,
    'show [project]',
    "Print a project's override, or all of them",
    'show requests',
  ).action(async (project, options) => (await overrides()).show(project, options));
  client(
    program,
    'history <project>',
    'List the changes to an override',
    'history requests',
  ).action(async (project, options) => (await overrides()).history(project, options));
  editor(
    'revert <project> [revision]',
    'Undo the last change, or go back to a revision',
    'revert requests 12',
  ).action(async (project, revision, options) =>
    (await overrides()).revert(project, revision, options),
  );
}

function addQuestions(program: Command): void {
  program.commandsGroup('Questions:');
  const since = ['--since <when>', 'a date, or a duration such as 30d'] as const;
  client(program, 'why', 'Say what is served or withheld, and why', 'why requests==2.32.0')
    .argument('<target>', TARGET)
    .option('--view <name>', "under a view's rules")
    .action(async (target, options) => (await questions()).why(target, options));
  client(program, 'who', 'Say who downloaded a release', "who 'requests==2.32.0' --since 30d")
    .argument('<target>', TARGET)
    .option(...since)
    .option('--csv', 'print CSV')
    .action(async (target, options) => (await questions()).who(target, options));
  client(program, 'exposure', 'List downloads that have been flagged since', 'exposure --since 30d')
    .option(...since)
    .action(async (options) => (await questions()).exposure(options));
}

function addLocks(program: Command): void {
  program.commandsGroup('Lock files:');
  const reader = (name: string, summary: string, example: string): Command =>
    client(program, name, summary, example)
      .argument(
        '<lock...>',
        'requirements.txt, pylock.toml, uv.lock, poetry.lock, pdm.lock or Pipfile.lock',
      )
      .option('--view <name>', "under a view's rules")
      .option('--strict', 'fail on warnings too')
      .option('--jobs <n>', 'requests at once', count, 8)
      .addHelpText(
        'after',
        '\nExits 1 when a pin would fail to install, and 2 when it could not find out.',
      );
  const targeted = (target: Command): Command =>
    target
      .option(
        '--python <version>',
        'only wheels for this CPython, such as 3.12; repeatable',
        repeated,
      )
      .option(
        '--platform <name>',
        'only wheels for this platform, such as linux-x86_64; repeatable',
        repeated,
      );
  reader('check', 'Check that every pin would install', 'check uv.lock --strict').action(
    async (paths, options) => (await locks()).check(paths, options),
  );
  targeted(
    reader(
      'warm',
      'Fill the cache with the pinned files',
      'warm poetry.lock --python 3.12 --platform linux-x86_64',
    ),
  ).action(async (paths, options) => (await locks()).warm(paths, options));
  targeted(
    reader(
      'export',
      'Write a static index for an air-gapped network',
      'export requirements.txt --out ./index',
    ),
  )
    .requiredOption('--out <dir>', 'a new folder, or an earlier export to add to')
    .action(async (paths, options) => (await locks()).exportIndex(paths, options));
}

function addPublishing(program: Command): void {
  program.commandsGroup('Publishing:');
  client(
    program,
    'publish <file...>',
    'Publish wheels and sdists, each release at once',
    'publish dist/* --stage',
  )
    .option('--stage', 'print the preview URL, and stop before publishing')
    .option('--skip-existing', 'pass over files that are published already')
    .option('--jobs <n>', 'uploads at once', count, 4)
    .action(async (paths, options) => (await publishing()).publish(paths, options));
  const session = command(
    program,
    'session',
    'Act on a staged release, by its id',
    'session publish <id>',
  );
  const actions = {
    status: 'Print its state and files',
    publish: 'Publish it',
    cancel: 'Discard it',
  };
  for (const action of ['status', 'publish', 'cancel'] as const) {
    client(session, `${action} <id>`, actions[action], `session ${action} <id>`).action(
      async (id, options) => (await publishing()).session(action, id, options),
    );
  }
}

function addAdmin(program: Command): void {
  program.commandsGroup('Administration:');
  const token = command(program, 'token', 'Manage tokens', 'token create ci --scope read');
  client(
    token,
    'create <name>',
    'Create a token, and print it once',
    "token create ci --scope read,upload --project 'lab-*' --expires 90d",
  )
    .requiredOption('--scope <scope>', 'read, upload, override or admin; repeatable', repeated)
    .option('--project <pattern>', 'limit it to these projects; repeatable', repeated)
    .option('--expires <when>', 'a date, a time, or a duration such as 90d')
    .action(async (name, options) => (await admin()).createToken(name, options));
  client(token, 'list', 'List the tokens', 'token list').action(async (options) =>
    (await admin()).listTokens(options),
  );
  client(token, 'revoke <name>', 'Revoke a token', 'token revoke ci').action(
    async (name, options) => (await admin()).revokeToken(name, options),
  );

  const state = command(
    program,
    'state',
    'Recover from a Redis that has lost changes',
    'state put-back',
  );
  client(state, 'status', 'Say whether the store has lost changes', 'state status').action(
    async (options) => (await admin()).state('status', options),
  );
  client(
    state,
    'put-back',
    "Write a replica's copy back to the store",
    'state put-back --url http://replica-0:8708',
  )
    .option('--force', 'even if another replica has a newer copy')
    .action(async (options) => (await admin()).state('put-back', options));
  client(state, 'accept', 'Give the lost changes up, on every replica', 'state accept').action(
    async (options) => (await admin()).state('accept', options),
  );
}
