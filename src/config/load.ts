// Builds the configuration from the file, the environment and the command line's flags.

import { readFileSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import type { Environment } from '../lib/environment.ts';
import { decodeText } from '../lib/input/decode-text.ts';
import { readDocument } from '../lib/input/read-document.ts';
import { validate } from '../lib/input/validate.ts';
import { codeOf, type Fault, isProblem, Problem } from '../lib/problem.ts';
import { MIB } from '../lib/units.ts';
import { isRecord } from '../simple/values.ts';
import { outlineOf } from './routing-outline.ts';
import { type Config, configSchema, PYPI } from './schema.ts';
import { readTrustedRoot } from './trusted-root.ts';

export interface Flags {
  readonly config?: string;
  readonly listen?: string;
  readonly upstream?: string;
  readonly dataDir?: string;
  readonly redis?: string;
  readonly workers?: string;
}

type Entries = Record<string, unknown>;

const MAX_CONFIG_SIZE = 4 * MIB;
/** A variable, with an optional default after `:-`. A doubled `$` escapes it. */
const VARIABLE = /\$(\$?)\{([A-Za-z_]\w*)(?::-([^}]*))?\}/g;
/** Keys that take a number or a boolean, so that a substituted `4` or `true` is converted. */
const TYPED_KEYS = [
  /(?:^|\.)(?:workers|offline|anonymousRead|requests|concurrency|minReplicas|showWithheld|verify)$/,
  /^(?:routing\.)?sources\[\d+\]\.(?:mutable|flat|keepFields|metadata|advisories|tracks|jsonApi|default|wheelgate|notFound\[\d+\])$/,
];

/** What to write in a file, so that no part of the text is taken for a variable. */
export function escapeVariables(text: string): string {
  return text.replace(VARIABLE, (variable) => `$${variable}`);
}

export function configPathOf(flags: Flags, environment: Environment): string | undefined {
  return flags.config ?? (environment.WHEELGATE_CONFIG?.trim() || undefined);
}

/** Flags override the environment, which overrides the file. An empty variable counts as unset. */
export function loadConfig(
  flags: Flags,
  environment: Environment,
  reading: 'first' | 'again' = 'first',
): Config {
  const variable = (name: string): string | undefined =>
    environment[`WHEELGATE_${name}`]?.trim() || undefined;
  const path = configPathOf(flags, environment);
  const settings = path ? readConfigFile(path, environment, reading) : {};
  const set = (section: string, key: string, value: string | undefined): void => {
    const existing = settings[section];
    if (value) settings[section] = { ...(isRecord(existing) ? existing : {}), [key]: value };
  };

  const upstream = flags.upstream ?? variable('UPSTREAM');
  const dataDir = flags.dataDir ?? variable('DATA_DIR');
  settings.listen = flags.listen ?? variable('LISTEN') ?? settings.listen;
  if (flags.workers) settings.workers = Number(flags.workers);
  if (dataDir) settings.dataDir = resolve(dataDir);
  if (upstream) settings.sources = withUpstream(settings.sources, upstream);
  set('redis', 'url', flags.redis ?? variable('REDIS_URL'));
  set('auth', 'adminToken', variable('ADMIN_TOKEN'));

  const config = validate(configSchema, settings, path ?? 'the configuration');
  const root = readTrustedRoot(config.policy.attestations?.trustedRoot);
  const policy = { ...config.policy, root };
  return { ...config, policy, dataDir: config.dataDir ?? defaultDataDir(environment) };
}

/** Not under the working directory: a start from elsewhere would silently lose the overrides. */
export function defaultDataDir(environment: Environment): string {
  return join(environment.XDG_DATA_HOME || join(homedir(), '.local', 'share'), 'wheelgate');
}

/** What a simulation needs of a file. Its other keys, and all credentials, may lack their variables. */
export function readProposal(path: string, environment: Environment): unknown {
  return expandFile(proposalIn(readDocumentAt(path)), path, environment);
}

/** A whole configuration that lacks one of the two keys has its default. A part leaves it as it is. */
export function proposalIn(document: unknown): unknown {
  const isOtherSetting = (key: string): boolean =>
    Object.hasOwn(configSchema.shape, key) && !['policy', 'views', '$schema'].includes(key);
  if (!isRecord(document)) return document ?? {};
  const { policy, views, $schema: _, ...rest } = document;
  const unknown = Object.fromEntries(Object.entries(rest).filter(([key]) => !isOtherSetting(key)));
  const isWhole = Object.keys(rest).some(isOtherSetting);
  const absent = isWhole ? {} : undefined;
  // A key with no value, as when all of a section is commented out, is an empty section.
  const section = (value: unknown): unknown => (value === undefined ? absent : (value ?? {}));
  return {
    policy: section(policy),
    views: section(views),
    ...(isWhole && { routing: outlineOf(rest) }),
    ...unknown,
  };
}

function readConfigFile(
  path: string,
  environment: Environment,
  reading: 'first' | 'again',
): Entries {
  const document = readDocumentAt(path) ?? undefined;
  // A file is empty while it is being saved, and the defaults would lift every rule.
  if (reading === 'again' && document === undefined) {
    throw new Problem('invalid', `${path} is empty: write {} to go back to the defaults`);
  }
  return expandFile(document ?? {}, path, environment);
}

function readDocumentAt(path: string): unknown {
  try {
    if (statSync(path).size > MAX_CONFIG_SIZE) throw new Problem('too-large', 'larger than 4 MiB');
    return readDocument(decodeText(readFileSync(path)));
  } catch (error) {
    if (!isProblem(error)) throw new Problem('invalid', `cannot read ${path} (${codeOf(error)})`);
    throw new Problem('invalid', `${path}: ${error.message}`, { faults: error.faults });
  }
}

function expandFile(document: unknown, path: string, environment: Environment): Entries {
  const faults: Fault[] = [];
  const settings = expand(document, '', (text, at) => {
    const expanded = text.replace(VARIABLE, (whole, escaped, name, fallback) => {
      const value = escaped ? whole.slice(1) : environment[name] || (fallback ?? environment[name]);
      if (value === undefined) {
        faults.push({ path: at, message: `the variable ${name} is not set` });
      }
      return value ?? '';
    });
    if (TYPED_KEYS.some((keys) => keys.test(at)) && /^(?:true|false|0|[1-9]\d*)$/.test(expanded)) {
      return JSON.parse(expanded);
    }
    // Paths in a file are relative to that file.
    return isPath(at, expanded)
      ? resolve(dirname(path), expanded.replace(/^~(?=\/)/, homedir()))
      : expanded;
  });
  if (faults.length > 0) throw new Problem('invalid', `${path} is not valid`, { faults });
  if (!isRecord(settings)) throw new Problem('invalid', `${path} must hold keys and values`);
  return settings;
}

/** Maps every string, and drops keys with no value, as when all of a section is commented out. */
function expand(
  value: unknown,
  path: string,
  map: (text: string, path: string) => unknown,
): unknown {
  if (typeof value === 'string') return map(value, path);
  if (Array.isArray(value)) return value.map((item, at) => expand(item, `${path}[${at}]`, map));
  if (!isRecord(value)) return value;
  // An empty requirement, secret or limit of a grant must be refused, rather than quietly dropped.
  const mayDrop = !/(?:require|auth)$|^identity\.(?:grants|providers)\[/.test(path);
  return Object.fromEntries(
    Object.entries(value)
      .filter(([, child]) => child !== null || !mayDrop)
      .map(([key, child]) => [key, expand(child, path ? `${path}.${key}` : key, map)]),
  );
}

function isPath(key: string, text: string): boolean {
  // A claim may have any name.
  if (text === '' || key.startsWith('identity.grants')) return false;
  return key === 'policy.advisories.from'
    ? !/^https?:/i.test(text)
    : /(?:Dir|File|\.trustedRoot|^hosted\.dir)$/.test(key);
}

/**
 * Applies `--upstream` to the last source that is not flat and claims no names. Sources that claim
 * names are left alone, so that private names are never requested from the new URL.
 */
function withUpstream(configured: unknown, url: string): unknown {
  const sources: unknown = configured ?? [];
  if (!Array.isArray(sources) || !sources.every(isRecord)) return sources;
  const index = sources.findLastIndex((source) => !source.projects && !source.flat);
  const general = sources[index];
  if (!general) return [...sources, { name: PYPI.name, url }];
  const sameOrigin = URL.parse(String(general.url))?.origin === URL.parse(url)?.origin;
  return sources.with(index, { ...general, url, auth: sameOrigin ? general.auth : undefined });
}
