import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { codeOf, type Fault, Problem } from '../lib/problem.ts';
import type { Config } from './schema.ts';

/** Refuses a configuration that names a file or folder which cannot be read. */
export function checkPaths(config: Config): void {
  const files: [path: string, value: string | undefined][] = [
    ['overridesDir', config.overridesDir],
    ['tls.certFile', config.tls?.certFile],
    ['tls.keyFile', config.tls?.keyFile],
    ['redis.tls.caFile', config.redis?.tls?.caFile],
    ['redis.tls.certFile', config.redis?.tls?.certFile],
    ['redis.tls.keyFile', config.redis?.tls?.keyFile],
    ...config.sources.flatMap(({ auth, caFile }, index): [string, string | undefined][] => [
      [`sources[${index}].caFile`, caFile],
      [`sources[${index}].auth.passwordFile`, auth?.passwordFile],
      [`sources[${index}].auth.tokenFile`, auth?.tokenFile],
    ]),
  ];
  const faults = files.flatMap(([path, value]): Fault[] => {
    const message = value && whyUnusable(value, path.endsWith('Dir'));
    return message ? [{ path, message }] : [];
  });
  if (faults.length > 0) throw new Problem('invalid', 'the configuration is not valid', { faults });
}

/** Not part of `checkPaths`: a server can start without these files, on the last good set. */
export function checkAdvisoryPath({ policy }: Config): void {
  const from = policy.advisories?.from;
  if (!from || /^https?:/i.test(from) || existsSync(from)) return;
  const faults = [{ path: 'policy.advisories.from', message: `${from} does not exist` }];
  throw new Problem('invalid', 'the configuration is not valid', { faults });
}

function whyUnusable(path: string, folder: boolean): string | undefined {
  try {
    accessSync(path, constants.R_OK);
    if (statSync(path).isDirectory() === folder) return undefined;
    return `${path} is not a ${folder ? 'folder' : 'file'}`;
  } catch (error) {
    return `cannot read ${path} (${codeOf(error)})`;
  }
}
