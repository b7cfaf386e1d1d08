import type { Command } from 'commander';
import { clientCommand, collect, subcommand } from '../declare.ts';

const load = () => import('./admin.ts');

export function declareAdminCommands(program: Command): void {
  program.commandsGroup('Administration:');
  const token = subcommand(program, 'token', 'Manage tokens', 'token create ci --scope read');
  clientCommand(
    token,
    'create <name>',
    'Create a token, and print it once',
    "token create ci --scope read,upload --project 'lab-*' --expires 90d",
  )
    .requiredOption(
      '--scope <scope>',
      'read, upload, override, audit or admin; repeatable',
      collect,
    )
    .option('--project <pattern>', 'limit it to these projects; repeatable', collect)
    .option('--view <name>', 'let it read only in this view')
    .option('--expires <when>', 'a date, a time, or a duration such as 90d')
    .action(async (name, options) => (await load()).createToken(name, options));
  clientCommand(token, 'list', 'List the tokens, and when each was last used', 'token list').action(
    async (options) => (await load()).listTokens(options),
  );
  clientCommand(token, 'revoke <name>', 'Revoke a token', 'token revoke ci').action(
    async (name, options) => (await load()).revokeToken(name, options),
  );
  clientCommand(token, 'print', 'Print the token that login saved, for pip', 'token print').action(
    async (options) => (await import('./login.ts')).printToken(options),
  );

  clientCommand(
    program,
    'audit',
    'List who changed what, newest first',
    'audit --project requests --since 7d',
  )
    .option('--by <name>', 'a token, or an identity such as github:acme/lab')
    .option('--action <action>', 'such as token.create, or override for all of its kind')
    .option('--project <name>', 'changes to this project')
    .option('--since <when>', 'a date, a time, or a duration such as 7d')
    .option('--until <when>', 'the same; a date includes that day')
    .option('--limit <n>', 'at most this many, up to 1000', '50')
    .option('--before <revision>', 'only older changes, for the next page')
    .action(async (options) => (await import('./audit.ts')).audit(options));

  const state = subcommand(
    program,
    'state',
    'Recover from a Redis that has lost changes',
    'state put-back',
  );
  clientCommand(state, 'status', 'Say whether the store has lost changes', 'state status').action(
    async (options) => (await load()).state('status', options),
  );
  clientCommand(
    state,
    'put-back',
    "Write a replica's copy back to the store",
    'state put-back --url http://replica-0:8708',
  )
    .option('--force', 'even if another replica has a newer copy')
    .action(async (options) => (await load()).state('put-back', options));
  clientCommand(
    state,
    'accept',
    'Give the lost changes up, on every replica',
    'state accept',
  ).action(async (options) => (await load()).state('accept', options));
}
