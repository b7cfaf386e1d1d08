// What the declarations of the commands share. Every command's help ends with an example.
import { type Command, InvalidArgumentError } from 'commander';

export const TARGET_HELP = "a project, a requirement such as 'requests>=2,<3', or a filename";
const URL_HELP =
  'the server (WHEELGATE_URL; default http://127.0.0.1:8708). Its token is WHEELGATE_TOKEN, or that of wheelgate login';

export function withHelp(command: Command, summary: string, example: string): Command {
  return command.description(summary).addHelpText('after', `\nExample:\n  wheelgate ${example}`);
}

export function withJson(command: Command): Command {
  return command.option('--json', 'print JSON');
}

export function subcommand(
  parent: Command,
  usage: string,
  summary: string,
  example: string,
): Command {
  return withHelp(parent.command(usage), summary, example);
}

/** A command that talks to a running server. */
export function clientCommand(
  parent: Command,
  usage: string,
  summary: string,
  example: string,
): Command {
  return withJson(subcommand(parent, usage, summary, example).option('--url <url>', URL_HELP));
}

export function parseCount(text: string): number {
  if (/^[1-9]\d{0,2}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Expected a number from 1 to 999.');
}

/** The parser of an option that may be repeated. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}
