// An event in words, for Slack, the console and the command line.
import { describeChange } from '../config/changes.ts';
import { plural } from '../lib/plural.ts';
import { describeServingAllow } from '../policy/allows.ts';
import { explainCause } from '../policy/decide.ts';
import type { Cause, Client, FlaggedRelease, RequestData, WebhookEvent } from './event.ts';

/** A headline, and then any details. The text is untrusted, and is not escaped. */
export function describeEvent({ type, data }: WebhookEvent): [string, ...string[]] {
  switch (type) {
    case 'exposure.found': {
      const unlisted = data.totalClients - data.clients.length;
      const times = data.downloads === 1 ? 'once' : `${data.downloads} times`;
      return [
        `Exposure: ${releaseOf(data)} was downloaded ${times}, and is now flagged`,
        ...describeStanding(data),
        ...data.clients.map(describeClient),
        ...(unlisted > 0 ? [`and ${plural(unlisted, 'more client')}`] : []),
      ];
    }
    case 'release.flagged':
      return [`${releaseOf(data)} has been flagged`, ...describeStanding(data)];
    case 'release.published':
      return [`${data.by} published ${releaseOf(data)}`, ...data.files.map((one) => one.filename)];
    case 'override.changed': {
      const { length } = data.projects;
      const what =
        length === 1 ? `override of ${data.projects[0]}` : `overrides of ${length} projects`;
      return [
        `${data.by ?? 'A file in overridesDir'} changed the ${what}`,
        ...data.changes.flatMap(({ project, added, removed }) => [
          ...added.map((text) => `${project}: added ${text}`),
          ...removed.map((text) => `${project}: removed ${text}`),
        ]),
      ];
    }
    case 'request.opened':
      return [`${data.requestedBy} asks for an exception for ${targetOf(data)}`, data.reason];
    case 'request.closed':
      return [
        `${data.by} ${data.outcome} the request by ${data.requestedBy} for ${targetOf(data)}` +
          (data.stillWithheld ? ', but it is still withheld' : ''),
        ...(data.warnings ?? []),
        ...(data.answer ? [data.answer] : []),
        ...(data.expires ? [`until ${data.expires}`] : []),
      ];
    case 'conflict.found':
      return [`${data.project} is refused, as several sources have it: ${data.sources.join(', ')}`];
    case 'source.down':
      return [`The source ${data.source} is failing`, data.error];
    case 'source.up':
      return [`The source ${data.source} answers again`, `It had failed since ${data.downSince}`];
    case 'config.changed':
      return [`The configuration was reloaded by ${data.by}`, ...data.changes.map(describeChange)];
    case 'webhook.test':
      return [`A test of the webhook ${data.webhook}, sent by ${data.by}`];
  }
}

function releaseOf({ project, version }: Pick<FlaggedRelease, 'project' | 'version'>): string {
  return version === null ? project : `${project} ${version}`;
}

function targetOf({ project, versions }: RequestData): string {
  return versions === '*' ? project : `${project} ${versions}`;
}

/** An `allow` comes first, since Slack's message may be cut short. */
function describeStanding({ causes, servedByAllow }: FlaggedRelease): string[] {
  const served = servedByAllow ? [`It is ${describeServingAllow(servedByAllow)}`] : [];
  return [...served, ...causes.map(describeCause)];
}

function describeCause({ rule, reason, advisory, finding }: Cause): string {
  if (finding) return `${finding.signal} (${finding.action}): ${reason}`;
  const words = explainCause({ rule, reason: reason ?? undefined }) || rule;
  return advisory?.summary ? `${words}: ${advisory.summary}` : words;
}

function describeClient(client: Client): string {
  const { token, user_data, address, installer, platform, ci, view, downloads, lastDay } = client;
  const traits = [user_data, address, installer, platform, ci, view && `view ${view}`];
  const who = [token ?? 'no token', ...traits].filter(Boolean).join(', ');
  return `${who}: ${plural(downloads, 'download')}, last on ${lastDay}`;
}
