import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { secureContextFor } from '../lib/outbound/certificates.ts';
import { codeOf, type Fault, messageOf, Problem } from '../lib/problem.ts';
import type { Config } from './schema.ts';
import type { SourceSettings } from './source.ts';

type NamedPath = [key: string, path: string | undefined];

/** Refuses a configuration that names a file or folder which cannot be used. */
export function checkPaths(config: Config): void {
  const { overridesDir, tls, redis, files, policy, sources, webhooks, identity } = config;
  const paths: NamedPath[] = [
    ['overridesDir', overridesDir],
    ['tls.certFile', tls?.certFile],
    ['tls.keyFile', tls?.keyFile],
    ['redis.tls.caFile', redis?.tls?.caFile],
    ['redis.tls.certFile', redis?.tls?.certFile],
    ['redis.tls.keyFile', redis?.tls?.keyFile],
    ['files.s3.caFile', files.s3?.caFile],
    ['policy.advisories.caFile', policy.advisories?.caFile],
    ...webhooks.map(({ caFile }, index): NamedPath => [`webhooks[${index}].caFile`, caFile]),
    ...identity.providers.flatMap((provider, index) =>
      (['jwksFile', 'caFile', 'tokenFile'] as const).map(
        (key): NamedPath => [`identity.providers[${index}].${key}`, provider[key]],
      ),
    ),
    ...sources.flatMap(({ auth, caFile, certFile, keyFile }, index): NamedPath[] => [
      [`sources[${index}].caFile`, caFile],
      [`sources[${index}].certFile`, certFile],
      [`sources[${index}].keyFile`, keyFile],
      [`sources[${index}].auth.passwordFile`, auth?.passwordFile],
      [`sources[${index}].auth.tokenFile`, auth?.tokenFile],
    ]),
  ];
  const faults = paths.flatMap(([path, value]): Fault[] => {
    const message = value && whyUnusable(value, path.endsWith('Dir'));
    return message ? [{ path, message }] : [];
  });
  if (faults.length === 0) faults.push(...sources.flatMap(faultsOfClientCertificate));
  const fault = policy.root?.fault;
  if (fault) faults.push({ path: 'policy.attestations.trustedRoot', message: fault });
  if (faults.length > 0) throw new Problem('invalid', 'the configuration is not valid', { faults });
}

/** Not part of `checkPaths`: a server can start without these files, on the last good set. */
export function checkAdvisoryPath({ policy }: Config): void {
  const from = policy.advisories?.from;
  if (!from || /^https?:/i.test(from) || existsSync(from)) return;
  const faults = [{ path: 'policy.advisories.from', message: `${from} does not exist` }];
  throw new Problem('invalid', 'the configuration is not valid', { faults });
}

function faultsOfClientCertificate({ certFile, keyFile }: SourceSettings, index: number): Fault[] {
  try {
    if (certFile) secureContextFor({ certFile, keyFile }, {});
    return [];
  } catch (error) {
    return [{ path: `sources[${index}]`, message: messageOf(error) }];
  }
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
