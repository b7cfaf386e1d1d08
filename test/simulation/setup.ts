// What is drawn once for a sequence, and the configuration that follows from it.
import { join } from 'node:path';
import fc from 'fast-check';
import {
  HOSTED_PROJECT,
  HOUR,
  ISSUER,
  PRIVATE_PROJECT,
  PROJECTS,
  type Project,
  RECEIVER,
  SECOND,
  type ServerName,
  type SourceName,
  VIEW,
} from './universe.ts';

export const TTL = 20 * SECOND;
export const STALE_WHILE_REVALIDATE = 10 * SECOND;
export const NOT_FOUND_TTL = 15 * SECOND;
export const MAX_STALE = 30 * SECOND;
export const KEEP_REMOVED = HOUR;
export const COOLDOWN = HOUR;
export const COOLDOWN_FIXES = 20 * SECOND;
export const HOLD = 3 * HOUR;
export const MIN_PROJECT_AGE = 60 * SECOND;
export const DENIED_LICENSE = 'AGPL-3.0-only';
export const ADVISORIES = 'advisories';
export const TRUSTED_ROOT = 'trusted_root.json';
export const CONTACT = 'help@wheelgate.test';
export const ADMIN_TOKEN = 'the-admin-token-of-a-simulation';
export const ISSUER_URL = `https://${ISSUER}.test`;
export const AUDIENCE = 'wheelgate';

export interface Setup {
  /** The sources whose pages are HTML, with no hashes and no upload times. */
  readonly hashless: readonly SourceName[];
  /** The centre merges `extra` with `public`. */
  readonly merged: boolean;
  /** What the sidecar asks besides the centre. */
  readonly secondSource: 'none' | 'public' | 'extra';
  readonly keepRemoved: 'nowhere' | 'central' | 'everywhere';
  readonly maxStale: boolean;
  /** The sidecar's URL for the centre names a target that almost no wheel suits. */
  readonly narrowedSource: boolean;
  readonly showWithheld: 'nowhere' | 'central' | 'everywhere';
  /** The centre inspects files until they are `HOLD` old. */
  readonly inspects: boolean;
  /**
   * The replicas also verify attestations, and have the rules on fixes, new projects, sdists and
   * licences. This is what a `.pth` file does, and the sequence is about `SCREENED`.
   */
  readonly screens: 'no' | 'hold' | 'block';
  /** The replicas send webhooks, and so also revalidate pages in the background. */
  readonly webhooks: boolean;
  /** The replicas accept an issuer's tokens. */
  readonly identities: boolean;
}

export const SIMPLEST: Setup = {
  hashless: [],
  merged: false,
  secondSource: 'none',
  keepRemoved: 'nowhere',
  maxStale: false,
  narrowedSource: false,
  showWithheld: 'nowhere',
  inspects: false,
  screens: 'no',
  webhooks: false,
  identities: false,
};

const choices: fc.Arbitrary<Setup> = fc.record({
  hashless: fc.subarray<SourceName>(['public', 'extra', 'private']),
  merged: fc.boolean(),
  secondSource: fc.constantFrom('none', 'none', 'public', 'extra'),
  keepRemoved: fc.constantFrom('nowhere', 'central', 'everywhere'),
  maxStale: fc.boolean(),
  narrowedSource: fc.boolean(),
  showWithheld: fc.constantFrom('nowhere', 'central', 'everywhere'),
  inspects: fc.boolean(),
  screens: fc.constantFrom('no', 'no', 'no', 'no', 'no', 'no', 'hold', 'block'),
  webhooks: fc.constantFrom(false, false, true),
  identities: fc.constantFrom(false, false, true),
});

/** Without upload times and provenance links, no screened file would be young or attested. */
export const setups = choices.map((setup): Setup => {
  const hashless = setup.hashless.filter((name) => name !== 'public' || setup.screens === 'no');
  return { ...setup, hashless };
});

export function centralSourcesOf({ merged }: Setup, project: Project): SourceName[] {
  if (project === PRIVATE_PROJECT) return ['private'];
  return merged ? ['public', 'extra'] : ['public'];
}

const SHARED_PROJECTS: Project[] = ['demo', 'lib'];

export function secondSourcesOf({ secondSource }: Setup, project: Project): SourceName[] {
  return secondSource !== 'none' && SHARED_PROJECTS.includes(project) ? [secondSource] : [];
}

export function keepsRemoved({ keepRemoved }: Setup, server: ServerName): boolean {
  return keepRemoved === 'everywhere' || (keepRemoved === 'central' && server !== 'sidecar');
}

function showsWithheld({ showWithheld }: Setup, server: ServerName): boolean {
  return showWithheld === 'everywhere' || (showWithheld === 'central' && server !== 'sidecar');
}

const seconds = (milliseconds: number) => `${milliseconds / SECOND}s`;
const urlOf = (host: string) => `http://${host}.test/simple/`;
const source = (name: SourceName) => ({ name, url: urlOf(name), ttl: seconds(TTL) });

const WEBHOOK = {
  url: `http://${RECEIVER}.test/`,
  events: [
    'override.changed',
    'exposure.found',
    'request.opened',
    'request.closed',
    'release.published',
  ],
};

export function grantsOf(withBuilder: boolean) {
  const grant = (sub: string) => ({ provider: ISSUER, claims: { sub }, scopes: ['read'] });
  return [{ ...grant('shipper'), view: VIEW }, ...(withBuilder ? [grant('builder')] : [])];
}

const IDENTITY = {
  providers: [{ name: ISSUER, issuer: ISSUER_URL, audience: AUDIENCE }],
  grants: grantsOf(true),
};

function centralSettings({ merged, webhooks, identities }: Setup, directory: string) {
  return {
    ...(identities && { identity: IDENTITY }),
    hosted: { projects: [HOSTED_PROJECT], dir: join(directory, 'uploads') },
    webhooks: webhooks ? [WEBHOOK] : [],
    redis: { url: 'redis://store.test' },
    auth: { adminToken: ADMIN_TOKEN, anonymousRead: false },
    sources: [
      { ...source('private'), projects: ['acme-*'] },
      source('public'),
      ...(merged ? [{ ...source('extra'), tracks: urlOf('public') }] : []),
    ],
  };
}

function sidecarSettings({ secondSource, maxStale, narrowedSource }: Setup) {
  const centre = {
    name: 'centre',
    url: narrowedSource ? 'http://centre.test/for/2.7-linux/simple/' : urlOf('centre'),
    auth: { token: 'replaced-in-transit' },
    wheelgate: true,
    ...(maxStale && { maxStale: seconds(MAX_STALE) }),
  };
  const sources =
    secondSource === 'none'
      ? [centre]
      : [
          { ...centre, projects: ['*'] },
          { ...source(secondSource), projects: SHARED_PROJECTS },
        ];
  return { auth: { adminToken: ADMIN_TOKEN }, sources };
}

function screeningOf({ inspects, screens }: Setup, directory: string) {
  if (screens === 'no') return inspects ? { inspect: { hold: seconds(HOLD) } } : {};
  return {
    inspect: { hold: seconds(HOLD), signals: { 'startup-hook': screens } },
    attestations: { verify: true, trustedRoot: join(directory, TRUSTED_ROOT) },
    advisories: { from: join(directory, ADVISORIES) },
    minProjectAge: seconds(MIN_PROJECT_AGE),
    cooldownExempt: PROJECTS,
    sdists: 'unless-wheel',
    licenses: { deny: [DENIED_LICENSE] },
  };
}

/** A server's configuration file. The replicas share `directory`. */
export function settingsOf(setup: Setup, server: ServerName, directory: string) {
  const screens = setup.screens !== 'no' && server !== 'sidecar';
  const fixes = screens && { cooldownFixes: seconds(COOLDOWN_FIXES), cooldownExempt: [] };
  return {
    ...(server === 'sidecar' ? sidecarSettings(setup) : centralSettings(setup, directory)),
    cache: {
      notFoundTtl: seconds(NOT_FOUND_TTL),
      staleWhileRevalidate: seconds(STALE_WHILE_REVALIDATE),
    },
    contact: CONTACT,
    policy: {
      ...(keepsRemoved(setup, server) && { keepRemoved: seconds(KEEP_REMOVED) }),
      showWithheld: showsWithheld(setup, server),
      ...(server !== 'sidecar' && screeningOf(setup, directory)),
    },
    views: { [VIEW]: { cooldown: seconds(COOLDOWN), deny: ['lib'], ...fixes } },
  };
}
