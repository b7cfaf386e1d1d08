// Checks a configuration against everything that it names. The checks run at once, and one that
// fails does not stop the others.
import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { delimiter } from 'node:path';
import { createSecureContext } from 'node:tls';
import { checkPaths } from '../../config/check.ts';
import { type Flags, loadConfig } from '../../config/load.ts';
import { type Config, sourceNamesOf } from '../../config/schema.ts';
import { type Diagnosis, failed, passed, type Subject, warned } from '../../lib/diagnosis.ts';
import type { Environment } from '../../lib/environment.ts';
import { CA_VARIABLES, certificatesAt } from '../../lib/outbound/certificates.ts';
import { unusableExemptions } from '../../lib/outbound/proxies.ts';
import { codeOf, isProblem, messageOf } from '../../lib/problem.ts';
import { readOverrideFiles } from '../../overrides/directory.ts';
import type { ProjectName } from '../../packaging/name.ts';
import { diagnoseRedis } from '../../storage/redis/diagnose.ts';
import { diagnoseAdvisories } from './advisories.ts';
import { diagnoseBucket } from './bucket.ts';
import { diagnoseExpiry } from './connection.ts';
import { diagnoseDisk } from './disk.ts';
import { diagnoseProvider } from './identity.ts';
import { diagnoseSource } from './source.ts';

export async function diagnoseServer(
  flags: Flags,
  environment: Environment,
  projects: readonly ProjectName[],
): Promise<Subject[]> {
  let config: Config;
  try {
    config = loadConfig(flags, environment);
    checkPaths(config);
  } catch (error) {
    if (!isProblem(error)) throw error;
    const diagnosis = failed('settings', messageOf(error), 'correct that, and run this again');
    return [{ subject: 'configuration', diagnoses: [diagnosis] }];
  }

  const { sources, redis, files, policy, offline } = config;
  const { s3 } = files;
  const { advisories } = policy;
  const subjects = [
    subject('configuration', diagnoseSettings(config, environment)),
    ...sources.map((source) =>
      subject(
        `source ${source.name} (${new URL(source.url).origin})`,
        offline
          ? [passed('offline', 'not contacted, because offline is set')]
          : diagnoseSource(source, { config, environment, projects }),
      ),
    ),
    redis && subject('Redis', diagnoseRedis(redis)),
    s3 && subject(`S3 bucket ${s3.bucket}`, diagnoseBucket(s3, config, environment)),
    advisories && subject('advisories', diagnoseAdvisories(advisories, config, environment)),
    ...config.identity.providers.map((provider) =>
      subject(
        `provider ${provider.name} (${provider.issuer})`,
        diagnoseProvider(provider, config, environment),
      ),
    ),
    subject('disk', diagnoseDisk(config)),
  ];
  return (await Promise.all(subjects)).filter((one) => one !== undefined);
}

async function subject(name: string, checks: Promise<Diagnosis[]> | Diagnosis[]): Promise<Subject> {
  try {
    return { subject: name, diagnoses: await checks };
  } catch (error) {
    const advice = 'it was not checked: mend this, and run again';
    return { subject: name, diagnoses: [failed('check', messageOf(error), advice)] };
  }
}

async function diagnoseSettings(config: Config, environment: Environment): Promise<Diagnosis[]> {
  const { overridesDir, tls } = config;
  const overrides = overridesDir
    ? await readOverrideFiles(overridesDir, sourceNamesOf(config))
    : [];
  return [
    passed('settings', 'valid'),
    ...[...overrides].flatMap(([name, { fault }]) =>
      fault ? failed('overridesDir', `${name}: ${fault}`, 'correct that file') : [],
    ),
    ...diagnoseAuthorities(config, environment),
    ...unusableExemptions(environment).map((entry) =>
      warned(
        'NO_PROXY',
        `${entry} matches nothing`,
        'write a host, a domain, or a range such as 10.0.0.0/8, with commas between',
      ),
    ),
    ...(tls ? [diagnoseOwnCertificate(tls)] : []),
  ];
}

/** The server ignores a file that holds no certificate, as OpenSSL does. */
function diagnoseAuthorities(config: Config, environment: Environment): Diagnosis[] {
  const { sources, files, policy, identity } = config;
  const named = [
    ...CA_VARIABLES.map((name) => ({ name, value: environment[name] })),
    ...[...sources, files.s3, policy.advisories, ...identity.providers].map((one) => ({
      name: 'caFile',
      value: one?.caFile,
    })),
  ];
  return named.flatMap(({ name, value }) => {
    const paths = name === 'SSL_CERT_DIR' ? (value ?? '').split(delimiter) : [value ?? ''];
    if (!value || paths.flatMap(certificatesAt).length > 0) return [];
    const advice = "point it at your certificate authority's PEM file";
    return warned(name, `no certificate can be read from ${value}`, advice);
  });
}

function diagnoseOwnCertificate({ certFile, keyFile }: NonNullable<Config['tls']>): Diagnosis {
  try {
    const cert = readFileSync(certFile);
    createSecureContext({ cert, key: readFileSync(keyFile) });
    return diagnoseExpiry('tls', 'the certificate has its key', new X509Certificate(cert).validTo);
  } catch (error) {
    const advice = 'give a PEM certificate, and its own key without a passphrase';
    return failed('tls', `certFile and keyFile cannot be used (${codeOf(error)})`, advice);
  }
}
