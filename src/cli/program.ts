// The command line. Each group of commands is declared in `commands/<group>.declare.ts`, which
// imports its implementation only when a command runs, so that every command starts quickly.

import { Command } from 'commander';
import { VERSION } from '../lib/version.ts';
import { declareAdminCommands } from './commands/admin.declare.ts';
import { declareInitCommand } from './commands/init.declare.ts';
import { declareInspectCommand } from './commands/inspect.declare.ts';
import { declareLocalCommands } from './commands/local.declare.ts';
import { declareLockfileCommands } from './commands/lockfiles.declare.ts';
import { declareLoginCommands } from './commands/login.declare.ts';
import { declareOverrideCommands } from './commands/overrides.declare.ts';
import { declareProjectCommands } from './commands/projects.declare.ts';
import { declarePublishCommands } from './commands/publish.declare.ts';
import { declareReportCommands } from './commands/reports.declare.ts';
import { declareRequestCommands } from './commands/requests.declare.ts';
import { declareSimulateCommand } from './commands/simulate.declare.ts';
import { declareStorageCommands } from './commands/storage.declare.ts';
import { declareWebhookCommands } from './commands/webhooks.declare.ts';
import { declareWhyCommand } from './commands/why.declare.ts';
import { withHelp } from './declare.ts';

export function createProgram(): Command {
  const program = new Command('wheelgate')
    .version(VERSION)
    .exitOverride()
    .showHelpAfterError('(add --help for usage and an example)');
  withHelp(
    program,
    "A caching proxy in front of PyPI that applies your company's decisions",
    'serve',
  );
  declareLocalCommands(program);
  declareInitCommand(program);
  declareOverrideCommands(program);
  declareRequestCommands(program);
  declareWhyCommand(program);
  declareInspectCommand(program);
  declareProjectCommands(program);
  declareReportCommands(program);
  declareSimulateCommand(program);
  declareLockfileCommands(program);
  declarePublishCommands(program);
  declareLoginCommands(program);
  declareAdminCommands(program);
  declareStorageCommands(program);
  declareWebhookCommands(program);
  return program;
}
