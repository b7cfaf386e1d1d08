// What a project's page, `/describe/` and `wheelgate describe` all say about a project.
import { z } from 'zod';
import type { IndexView } from '../catalog/index-views.ts';
import { hostToTrust } from '../config/installer-snippets.ts';
import { specifierFor } from '../packaging/specifier.ts';
import { malwareFinder } from '../policy/allows.ts';
import { explainCause } from '../policy/decide.ts';
import type { Decision, Verdict } from '../policy/decision.ts';
import { latestOf, type Releases } from '../policy/releases.ts';
import { STATUSES } from '../simple/model.ts';
import { listAdvisories, listedAdvisory } from './advisory-list.ts';
import { whyNotDescribed } from './describable.ts';
import { description } from './description.ts';
import type { Descriptions } from './descriptions.ts';
import { listedVersions, RELEASE_STATES, stateOfRelease } from './release-states.ts';

export const projectFacts = z.object({
  name: z.string(),
  sources: z.array(z.string()),
  status: z.object({ status: z.enum(STATUSES), reason: z.string().optional() }).optional(),
  latest: z.string().describe('The newest version that is served.').optional(),
  version: z
    .string()
    .describe('The one asked for, else the latest, else the newest withheld one.')
    .optional(),
  state: z
    .enum(RELEASE_STATES)
    .describe('`waiting` means withheld by the cooldown, or as a new project.')
    .optional(),
  reason: z.string().describe('Why it has that state.').optional(),
  install: z
    .string()
    .describe('A command, unless the version is withheld or reported as malware.')
    .optional(),
  description: description.optional(),
  noDescription: z
    .object({ status: z.enum(['pending', 'unavailable', 'none']), why: z.string() })
    .describe('Why there is none. With `pending` or `unavailable`, ask again later.')
    .optional(),
  advisories: z
    .array(listedAdvisory)
    .describe("All of the project's. Absent when no feed of advisories is configured.")
    .optional(),
});

export type ProjectFacts = z.infer<typeof projectFacts>;

export interface FactsRequest {
  readonly decision: Decision;
  readonly releases: Releases;
  readonly view: IndexView;
  /** As `releases` spells it. */
  readonly version: string | undefined;
  readonly rootUrl: string;
  /** Whether the asker may read the project's files, and so their metadata. */
  readonly mayRead: boolean;
  /** How long to wait for metadata, in milliseconds. */
  readonly patience: number;
}

export async function factsOf(
  deps: { readonly descriptions: Descriptions; readonly advisories: object | undefined },
  request: FactsRequest,
): Promise<ProjectFacts> {
  const { decision, releases, view } = request;
  const { name, sources } = decision.project;
  const latest = latestOf(releases);
  const version = request.version ?? latest ?? listedVersions(releases)[0];
  const release = (version !== undefined && releases.get(version)) || [];
  const state = release.length > 0 || decision.refusal ? stateOfRelease(release) : undefined;
  const isOffered = version !== undefined && (state === 'served' || state === 'yanked');
  const isMalware = release.flatMap(malwareFinder(decision)).length > 0;

  const why = request.mayRead
    ? whyNotDescribed(decision, release)
    : 'this token lacks the read scope';
  const reading =
    why === undefined
      ? await deps.descriptions.ofRelease(name, release, request.patience)
      : { status: 'none' as const, why };
  return {
    name,
    sources: [...sources],
    status: decision.status,
    latest,
    version,
    state,
    reason: explainCause(decision.refusal ?? decidingVerdict(release) ?? {}) || undefined,
    install:
      isOffered && !isMalware
        ? installCommand(request.rootUrl + view.path, name, version)
        : undefined,
    ...(reading.status === 'read'
      ? { description: reading.description }
      : { noDescription: reading }),
    advisories: deps.advisories && listAdvisories(decision, view.rules, release),
  };
}

function decidingVerdict(release: readonly Verdict[]): Verdict | undefined {
  const state = stateOfRelease(release);
  return release.find((verdict) => stateOfRelease([verdict]) === state);
}

export function installCommand(rootUrl: string, project: string, version: string): string {
  const host = hostToTrust(rootUrl);
  const options = ['--index-url', `${rootUrl}simple/`, ...(host ? ['--trusted-host', host] : [])];
  return ['pip', 'install', ...options, project + specifierFor(version)].map(shellWord).join(' ');
}

/** A source chooses its versions' text, and people paste this into a shell. */
function shellWord(text: string): string {
  return /^[\w.:/=+-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}
