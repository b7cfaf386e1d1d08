// What a running server takes from a configuration that has been read again. Pure.

import { isDeepStrictEqual } from 'node:util';
import { formatDuration } from '../lib/units.ts';
import type { Json } from '../simple/model.ts';
import { isRecord } from '../simple/values.ts';
import { canWait } from './restart-keys.ts';
import type { Config } from './schema.ts';

const SECRET_KEY = /(?:^|\.)(?:auth\.(?:username|password|token)|secret|clientSecret)$/;
const URL_KEY = /(?:^|\.)(?:url|from|jsonApi|tracks)$/;
const DURATION_KEY =
  /(?:^|\.)(?:cooldown|cooldownFixes|minProjectAge|hold|keepRemoved|refresh|ttl|maxStale|timeout|clientMaxAge)$/;
const HIDDEN = '(secret)';

/** One setting. `from` is absent if it is new, and `to` if it is gone. Neither holds a secret. */
export type SettingChange = { readonly key: string; readonly from?: Json; readonly to?: Json };

export interface ReloadPlan {
  /** `next`, with the running value of each key that needs a restart. */
  readonly config: Config;
  readonly changes: readonly SettingChange[];
  /** The keys that differ in the file, and that are read only at the start. */
  readonly needsRestart: readonly string[];
  /** Those of `needsRestart` without which `changes` must not be put in force. */
  readonly cannotWait: readonly string[];
}

export function planReload(running: Config, next: Config): ReloadPlan {
  const { policy, views, sources, aliases, webhooks, contact, cors, identity, $schema } = next;
  const { links, clientMaxAge } = next.files;
  const config: Config = {
    ...running,
    ...{ policy, views, sources, aliases, webhooks, contact, cors, identity, $schema },
    prefetch: next.prefetch,
    files: { ...running.files, links, clientMaxAge },
    hosted: { ...running.hosted, projects: next.hosted.projects },
  };
  const waiting = differences(config, next);
  return {
    config,
    changes: differences(running, config).map(({ key, from, to }) => ({
      key,
      ...(from !== undefined && { from: shown(key, from) }),
      ...(to !== undefined && { to: shown(key, to) }),
    })),
    needsRestart: waiting.map(({ key }) => key),
    cannotWait: waiting
      .filter(({ key, from, to }) => !canWait(key, from, to))
      .map(({ key }) => key),
  };
}

/** The settings that decide what is served, without secrets, and without those that are empty. */
export function policyInForce(config: Config): Record<string, Json> {
  const { views, sources, hosted, contact } = config;
  const { root: _, ...policy } = config.policy;
  const brief = sources.map(({ name, url, projects, default: isDefault }) => ({
    name,
    url: shown('url', url),
    ...(projects && { projects }),
    ...(!isDefault && { default: false }),
  }));
  const layer = (settings: object): Json =>
    shown(
      'policy',
      Object.fromEntries(Object.entries(settings).filter(([key, value]) => !isUnset(key, value))),
    );
  return {
    policy: layer(policy),
    views: Object.fromEntries(Object.entries(views).map(([name, view]) => [name, layer(view)])),
    sources: brief,
    ...(hosted.projects.length > 0 && { hosted: { projects: hosted.projects } }),
    ...(contact && { contact }),
  };
}

function isUnset(key: string, value: unknown): boolean {
  return ['deny', 'only', 'require'].includes(key)
    ? Object.keys(value ?? {}).length === 0
    : value === false;
}

export function describeChange({ key, from, to }: SettingChange): string {
  const text = (value: Json): string => (typeof value === 'string' ? value : JSON.stringify(value));
  if (from === undefined) return `${key} set to ${text(to ?? null)}`;
  if (to === undefined) return `${key} removed (was ${text(from)})`;
  return from === to ? `${key} changed` : `${key}: ${text(from)} -> ${text(to)}`;
}

type NamedEntries = readonly { readonly name: string }[];

interface Difference {
  readonly key: string;
  readonly from: unknown;
  readonly to: unknown;
}

/** Entries with a name are matched by it, so that adding one does not change the later ones. */
function differences(before: Config, after: Config): Difference[] {
  const keyed = ({ sources, webhooks, $schema: _, ...rest }: Config): unknown => ({
    ...rest,
    policy: { ...rest.policy, root: undefined },
    sources: byName(sources),
    webhooks: byName(webhooks),
    identity: { ...rest.identity, providers: byName(rest.identity.providers) },
  });
  return [
    ...compare('', keyed(before), keyed(after)),
    ...compare(
      'policy.attestations.trustedRoot (contents)',
      before.policy.root?.id,
      after.policy.root?.id,
    ),
    ...compareOrder('sources', before.sources, after.sources),
    ...compareOrder('identity.providers', before.identity.providers, after.identity.providers),
  ];
}

/** Of the entries that both lists have. */
function compareOrder(key: string, before: NamedEntries, after: NamedEntries): Difference[] {
  const order = (one: NamedEntries, other: NamedEntries): string[] =>
    one.map(({ name }) => name).filter((name) => other.some((entry) => entry.name === name));
  return compare(`${key} (order)`, order(before, after), order(after, before));
}

function byName(entries: NamedEntries): Record<string, object> {
  return Object.fromEntries(entries.map(({ name, ...entry }) => [name, entry]));
}

function compare(key: string, from: unknown, to: unknown): Difference[] {
  if (!isRecord(from) || !isRecord(to))
    return isDeepStrictEqual(from, to) ? [] : [{ key, from, to }];
  const names = new Set([...Object.keys(from), ...Object.keys(to)]);
  return [...names].flatMap((name) => compare(key ? `${key}.${name}` : name, from[name], to[name]));
}

/** Of a URL only the origin is shown, since a path may hold a token, as a Slack webhook's does. */
function shown(key: string, value: unknown): Json {
  if (SECRET_KEY.test(key)) return HIDDEN;
  if (isRecord(value)) {
    const entries = Object.entries(value).filter(([, child]) => child !== undefined);
    return Object.fromEntries(
      entries.map(([name, child]) => [name, shown(`${key}.${name}`, child)]),
    );
  }
  if (typeof value === 'number' && DURATION_KEY.test(key)) return formatDuration(value);
  const url = typeof value === 'string' && URL_KEY.test(key) ? URL.parse(value) : null;
  return url?.host ? `${url.origin}/…` : (value as Json);
}
