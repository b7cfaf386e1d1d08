import type { Command } from 'commander';
import { clientCommand, collect, parseCount } from '../declare.ts';

const load = () => import('./lockfiles.ts');

export function declareLockfileCommands(program: Command): void {
  program.commandsGroup('Lock files:');
  const lockCommand = (name: string, summary: string, example: string): Command =>
    clientCommand(program, name, summary, example)
      .argument(
        '<lock...>',
        'requirements.txt, pylock.toml, uv.lock, poetry.lock, pdm.lock, Pipfile.lock, or a CycloneDX or SPDX file',
      )
      .option('--view <name>', "under a view's rules")
      .option('--strict', 'fail on warnings too')
      .option('--jobs <n>', 'requests at once', parseCount, 8)
      .addHelpText(
        'after',
        '\nExits 1 when a pin would fail to install, and 2 when it could not find out.',
      );
  const withTargets = (command: Command): Command =>
    command
      .option(
        '--python <version>',
        'only wheels for this CPython, such as 3.12; repeatable',
        collect,
      )
      .option(
        '--platform <name>',
        'only wheels for this platform, such as linux-x86_64; repeatable',
        collect,
      );
  lockCommand('check', 'Check that every pin would install', 'check uv.lock --strict').action(
    async (paths, options) => (await load()).check(paths, options),
  );
  withTargets(
    lockCommand(
      'warm',
      'Fill the cache with the pinned files',
      'warm poetry.lock --python 3.12 --platform linux-x86_64',
    ),
  ).action(async (paths, options) => (await load()).warm(paths, options));
  withTargets(
    lockCommand(
      'export',
      'Write a static index for an air-gapped network',
      'export requirements.txt --out ./index',
    ),
  )
    .requiredOption('--out <dir>', 'a new folder, or an earlier export to add to')
    .action(async (paths, options) => (await load()).exportIndex(paths, options));
}
