import type { Command } from 'commander';
import { clientCommand, subcommand } from '../declare.ts';

const load = () => import('./login.ts');
const loadPeople = () => import('./people.ts');

export function declareLoginCommands(program: Command): void {
  program.commandsGroup('Signing in:');
  clientCommand(
    program,
    'login',
    'Get a short-lived token through your browser, and save it',
    'login --url https://wheelgate.corp.example',
  )
    .option('--no-browser', 'paste a code from a browser elsewhere; the default over SSH')
    .action(async (options) => (await load()).login(options));
  clientCommand(program, 'logout', 'Revoke the saved token, and delete it', 'logout').action(
    async (options) => (await load()).logout(options),
  );
  clientCommand(program, 'whoami', 'Say who you are, and what you may do', 'whoami').action(
    async (options) => (await load()).whoami(options),
  );

  const people = subcommand(program, 'people', "See and end people's sign-ins", 'people list');
  clientCommand(people, 'list', 'List who has a sign-in or a login token', 'people list').action(
    async (options) => (await loadPeople()).listPeople(options),
  );
  clientCommand(
    people,
    'sign-out <name>',
    "End all of a person's sign-ins and login tokens",
    'people sign-out staff:analyst@corp.example',
  ).action(async (name, options) => (await loadPeople()).signOut(name, options));
}
