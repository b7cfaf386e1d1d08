// Says, in words, which protections a configuration has and which it lacks.
import { plural } from '../lib/plural.ts';
import { formatDuration } from '../lib/units.ts';
import { ADVISORY_CLASSES } from '../policy/advisory.ts';
import { SIGNALS } from '../policy/file-facts.ts';
import { type AdvisoryAction, compileRules } from '../policy/rules.ts';
import { warningsOfGrants } from './grant-warnings.ts';
import { type Config, PYPI } from './schema.ts';

const MAX_LISTED = 5;

/** Whole sentences, without secrets. */
export interface Protections {
  readonly inForce: readonly string[];
  readonly warnings: readonly string[];
}

export function protectionsOf(config: Config): Protections {
  const lines = [
    ...centreLines(config),
    cooldownLine(config),
    inspectionLine(config),
    ...releaseLines(config),
    ...advisoryLines(config),
    ...nameLines(config),
    config.policy.attestations?.verify && 'A file whose attestation does not verify is withheld.',
    config.policy.showWithheld && 'Installers are shown why a release is withheld.',
    config.contact && `Refusals name the contact ${config.contact}`,
    !config.auth.anonymousRead && 'Reading needs a token.',
    ...identityLines(config),
  ];
  return {
    inForce: lines.filter((line) => typeof line === 'string'),
    warnings: [
      ...warningsOf(config),
      ...fixWarnings(config),
      ...holdWarnings(config),
      ...warningsOfGrants(config.identity),
    ],
  };
}

function centreLines({ sources }: Config): string[] {
  return sources
    .filter(({ wheelgate }) => wheelgate)
    .map(({ name }) => `The source ${name} is a wheelgate, and applies its own policy first.`);
}

function identityLines({ identity: { providers, grants } }: Config): string[] {
  return providers.map(({ name, issuer, audience, clientId }) => {
    const uses = [audience && `tokens for the audience ${audience}`, clientId && 'sign-ins'];
    const count = grants.filter(({ provider }) => provider === name).length;
    const effect = count > 0 ? plural(count, 'grant') : 'no grant, so they may do nothing';
    return `The provider ${name} accepts ${uses.filter(Boolean).join(', and ')} from ${issuer}, with ${effect}.`;
  });
}

function cooldownLine({ policy: { cooldown, cooldownExempt = [] } }: Config): string | undefined {
  if (!cooldown) return undefined;
  const except = cooldownExempt.length > 0 ? `, except for ${listOf(cooldownExempt)}` : '';
  return `A cooldown of ${formatDuration(cooldown)} withholds new files${except}.`;
}

function inspectionLine({ policy }: Config): string | undefined {
  const { inspect } = compileRules(policy);
  if (!inspect) return undefined;
  const hold = formatDuration(inspect.hold);
  const others = SIGNALS.filter((signal) => inspect.actions[signal] !== 'hold');
  const listed = others.map((signal) => `${signal}: ${inspect.actions[signal]}`).join(', ');
  const except = listed && ` (but ${listed})`;
  return `New files are inspected, and a finding holds its release for ${hold}${except}.`;
}

function releaseLines({ policy }: Config): (string | false)[] {
  const { cooldown = 0, cooldownFixes = Infinity, minProjectAge = 0, sdists, licenses } = policy;
  const { deny = [], allow = [], unknown } = licenses ?? {};
  return [
    cooldownFixes < cooldown &&
      policy.advisories !== undefined &&
      `For a release that fixes an advisory, the cooldown is ${formatDuration(cooldownFixes)}.`,
    minProjectAge > 0 && `Projects younger than ${formatDuration(minProjectAge)} are withheld.`,
    sdists === 'unless-wheel' && 'An sdist is withheld if its release has a wheel.',
    sdists === 'never' && 'Every sdist is withheld.',
    deny.length > 0 && `Denied licences: ${listOf(deny)}.`,
    allow.length > 0 && `The only licences that are allowed: ${listOf(allow)}.`,
    licenses !== undefined &&
      `A file whose licence is unknown is ${unknown === 'block' ? 'withheld' : 'served, with a warning'}.`,
  ];
}

function fixWarnings({ policy, views }: Config): string[] {
  const layers = Object.entries(views).map(([name, view]) => [`views.${name}`, view] as const);
  return [['policy', policy] as const, ...layers].flatMap(([key, { cooldown, cooldownFixes }]) => {
    if (cooldownFixes === undefined) return [];
    const start = `${key}.cooldownFixes has no effect`;
    if (!policy.advisories) return `${start}: it needs policy.advisories.from.`;
    const isShorter = key !== 'policy' || cooldownFixes < (cooldown ?? 0);
    return isShorter ? [] : `${start}: it is not shorter than policy.cooldown.`;
  });
}

/** A hold and a cooldown both run from the upload, so only a longer hold withholds anything more. */
function holdWarnings({ policy, views }: Config): string[] {
  const ofViews = Object.entries(views)
    .filter(([, { cooldown, inspect }]) => cooldown !== undefined || inspect !== undefined)
    .map(([name, settings]) => ({ name, settings }));
  return [undefined, ...ofViews].flatMap((view) => {
    const { inspect, layers } = compileRules(policy, view);
    const cooldown = Math.max(...layers.map((layer) => layer.cooldown));
    if (!inspect || inspect.hold > cooldown) return [];
    const [where, key] = view
      ? [` in the view ${view.name}`, `views.${view.name}`]
      : ['', 'policy'];
    const [hold, wait] = [inspect.hold, cooldown].map(formatDuration);
    return `A hold of ${hold} adds nothing to the cooldown of ${wait}${where}, so a flagged release is served with the others. Set ${key}.inspect.hold to more than ${wait}.`;
  });
}

function advisoryLines({ policy }: Config): string[] {
  if (!policy.advisories) return [];
  const { advisoryActions } = compileRules(policy);
  const effects = (['block', 'yank'] satisfies AdvisoryAction[]).flatMap((action) => {
    const classes = ADVISORY_CLASSES.filter((kind) => advisoryActions[kind] === action);
    return classes.length > 0 ? `${action} ${classes.join(', ')}` : [];
  });
  const effect = effects.join(', and ') || 'are only reported';
  return [
    `Advisories ${effect}. They are read every ${formatDuration(policy.advisories.refresh)}.`,
  ];
}

function nameLines({ policy, hosted, sources, views }: Config): (string | false)[] {
  const claimed = [...hosted.projects, ...sources.flatMap(({ projects = [] }) => projects)];
  const [required, viewNames] = [Object.keys(policy.require), Object.keys(views)];
  return [
    claimed.length > 0 && `Claimed names, which no other source is asked for: ${listOf(claimed)}.`,
    policy.deny.length > 0 && `Denied names: ${listOf(policy.deny)}.`,
    policy.only.length > 0 && `The only names that are served: ${listOf(policy.only)}.`,
    required.length > 0 && `Required org fields: ${listOf(required)}.`,
    viewNames.length > 0 && `Views with rules of their own: ${listOf(viewNames)}.`,
  ];
}

function warningsOf({ policy, sources }: Config): string[] {
  // Uploads need neither protection, and a central wheelgate has its own.
  const direct = sources.filter(({ wheelgate }) => !wheelgate);
  if (direct.length === 0) return [];
  const general = direct.filter(({ projects }) => !projects);
  const mayBeSidecar =
    general.length > 0 &&
    general.every(
      ({ wheelgate, flat, url }) =>
        wheelgate === undefined && !flat && new URL(url).host !== new URL(PYPI.url).host,
    );
  const so = mayBeSidecar ? ' here. Unless the source is a wheelgate that has one,' : ', so';
  const { cooldown, cooldownExempt, advisories } = policy;
  const warnings = [
    !cooldown &&
      `There is no cooldown${so} a release is served as soon as it is uploaded. Set policy.cooldown.`,
    !!cooldown &&
      cooldownExempt?.some((pattern) => /^\*+$/.test(pattern)) &&
      'The cooldown has no effect: policy.cooldownExempt matches every name.',
    !advisories &&
      `There is no malware feed${so} known malware is served. Set policy.advisories.from.`,
    advisories &&
      (advisories.malware ?? 'block') !== 'block' &&
      `Known malware can be installed: policy.advisories.malware is ${advisories.malware}.`,
    advisories &&
      direct.every((source) => !source.advisories) &&
      'The malware feed has no effect: every source has advisories: false.',
  ];
  return warnings.filter((warning) => typeof warning === 'string');
}

function listOf(items: readonly string[]): string {
  const unique = [...new Set(items)];
  const more = unique.length > MAX_LISTED ? ` and ${unique.length - MAX_LISTED} more` : '';
  return unique.slice(0, MAX_LISTED).join(', ') + more;
}
