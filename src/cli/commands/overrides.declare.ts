import { Argument, type Command, InvalidArgumentError } from 'commander';
import { STATUSES } from '../../simple/model.ts';
import { clientCommand, collect, TARGET_HELP } from '../declare.ts';

const load = () => import('./overrides.ts');
const loadBatch = () => import('./batch.ts');

export function declareOverrideCommands(program: Command): void {
  program.commandsGroup('Overrides:');
  const editCommand = (usage: string, summary: string, example: string): Command =>
    clientCommand(program, usage, summary, example).option(
      '--dry-run',
      'show the effect, and save nothing',
    );
  const withReason = (command: Command): Command =>
    command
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
    [
      'allow',
      'Exempt files from cooldown, advisories and inspection holds',
      "allow 'urllib3==2.6.1' --expires 7d",
    ],
  ] as const;
  for (const [list, summary, example] of lists) {
    withReason(editCommand(list, summary, example))
      .argument('[target]', TARGET_HELP)
      .option(
        '-r, --requirements <file>',
        'a list, as one change: requirements, CSV, name@version, purls or a Markdown table; - is standard input. May be repeated',
        collect,
      )
      .option('--undo', 'remove the entry for exactly this target')
      .action(async (target, options, command: Command) => {
        if (Boolean(target) === Boolean(options.requirements)) {
          command.error('error: give either a target, or a list with -r');
        }
        if (target) return (await load()).editList(list, target, options);
        if (options.undo) command.error('error: to undo a list, use wheelgate revert --batch');
        return (await loadBatch()).applyLists(list, options.requirements, options);
      });
  }
  withReason(
    editCommand(
      'status <project>',
      "Set a project's status",
      "status nose deprecated --reason 'use pytest'",
    ),
  )
    .addArgument(new Argument('<status>', 'active removes ours').choices(STATUSES))
    .action(async (project, status, options) => (await load()).setStatus(project, status, options));
  editCommand(
    'field <project> <name> [value]',
    'Set an org field',
    `field requests _approved-uses '["internal"]'`,
  )
    .option('--undo', 'remove the field')
    .action(async (project, name, value, options) =>
      (await load()).setField(project, name, value, options),
    );
  editCommand(
    'publisher <project> [repository]',
    'Require attestations from a repository',
    'publisher requests https://github.com/psf/requests',
  )
    .option('--undo', 'remove the requirement')
    .action(async (project, repository, options) =>
      (await load()).setPublisher(project, repository, options),
    );
  clientCommand(
    program,
    'show [project]',
    "Print a project's override, or all of them",
    'show requests',
  ).action(async (project, options) => (await load()).show(project, options));
  clientCommand(
    program,
    'history <project>',
    'List the changes to an override',
    'history requests --changes',
  )
    .option('--changes', 'say what each added and removed, in place of the whole document')
    .action(async (project, options) => (await load()).history(project, options));
  editCommand(
    'revert [project] [revision]',
    "Undo a project's last change, go back to a revision, or undo a list",
    'revert requests 12',
  )
    .option('--batch <revision>', 'take out what a list added, and nothing else', parseRevision)
    .action(async (project, revision, options, command: Command) => {
      if (Boolean(project) === Boolean(options.batch)) {
        command.error('error: give either a project, or --batch with a revision');
      }
      if (project) return (await load()).revert(project, revision, options);
      return (await loadBatch()).revertBatch(options.batch, options);
    });
}

function parseRevision(text: string): number {
  if (/^[1-9]\d{0,11}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Expected the number of a revision.');
}
