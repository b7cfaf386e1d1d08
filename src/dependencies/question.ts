// Reads "why does installing this fail?" from the query of the API's route or the console's page.
import { z } from 'zod';
import { isProblem, Problem } from '../lib/problem.ts';
import { type ProjectName, parseProjectName } from '../packaging/name.ts';
import { parseRequirement, type Requirement } from '../packaging/requirement.ts';
import { parseVersion } from '../packaging/version.ts';
import { type Machine, machineOf } from './machine.ts';

/** The server's own platform says nothing about the asker's. */
export const DEFAULT_PLATFORM = 'linux';
const MAX_LENGTH = 200;
/** Every file is tried against each pair of a Python and a platform. */
const MAX_TARGETS = 8;

export const installQuery = {
  version: z.string().describe('A version or a specifier. By default, the newest that is served.'),
  extras: z.string().describe('Separated by commas.'),
  python: z.string().describe('A CPython, such as 3.12. By default, any from 3.9.'),
  platform: z.string().describe('linux (the default), macos or windows, perhaps with a CPU.'),
};

export type InstallQuery = { readonly [Key in keyof typeof installQuery]?: string };

export interface Question {
  readonly requirement: Requirement;
  readonly python: string | undefined;
  readonly platform: string;
  readonly machine: Machine;
}

export function questionOf(project: ProjectName, query: InstallQuery): Question {
  const field = (key: keyof InstallQuery): string | undefined => {
    const text = query[key]?.trim() || undefined;
    if (text === undefined || text.length <= MAX_LENGTH) return text;
    throw new Problem('invalid', `${key} is longer than ${MAX_LENGTH} characters`);
  };
  const target = { python: field('python'), platform: field('platform') ?? DEFAULT_PLATFORM };
  return {
    requirement: requirementOf(project, field('version'), field('extras')),
    ...target,
    machine: machineFor(target),
  };
}

function requirementOf(project: ProjectName, version = '', extras = ''): Requirement {
  const names = extras.split(/[\s,[\]]+/).filter(Boolean);
  if (!names.every(parseProjectName)) {
    throw new Problem('invalid', `extras takes names such as gpu,dev; not "${extras}"`);
  }
  const isBare = parseVersion(version.replace(/\.\*$/, '')) !== undefined;
  const specifier = isBare ? `==${version}` : version;
  const requirement = parseRequirement(`${project}[${names.join(',')}]${specifier}`);
  if (requirement && !requirement.url && !requirement.marker) return requirement;
  throw new Problem('invalid', `version takes one such as 2.1, or >=2,<3; not "${version}"`);
}

function machineFor(target: Pick<Question, 'python' | 'platform'>): Machine {
  if (Object.values(target).some((list = '') => list.split(',').length > MAX_TARGETS)) {
    throw new Problem('invalid', `give at most ${MAX_TARGETS} Pythons, and as many platforms`);
  }
  try {
    return machineOf(target);
  } catch (error) {
    // The message begins with the command's flag, which here is a field of the same name.
    throw isProblem(error) ? new Problem(error.kind, error.message.replace(/^--/, '')) : error;
  }
}
