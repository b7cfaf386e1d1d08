// `wheelgate describe`, `search` and `projects`.
import { readPasted } from '../../catalog/search-query.ts';
import type { ListedAdvisory } from '../../descriptions/advisory-list.ts';
import { byExtra, constraintOf, type Dependency } from '../../descriptions/dependencies.ts';
import type { ProjectList } from '../../descriptions/own-projects.ts';
import type { ProjectFacts } from '../../descriptions/project-facts.ts';
import type { SearchResults } from '../../descriptions/project-search.ts';
import { plural } from '../../lib/plural.ts';
import { Problem } from '../../lib/problem.ts';
import { ViewClient } from '../client/view-client.ts';
import { type ClientOptions, withApi } from '../connect.ts';
import { report, table, warn } from '../terminal.ts';

const MAX_SPECIFIERS_SHOWN = 5;

type Options = ClientOptions & { readonly view?: string };

export function describe(text: string, options: Options & { readme?: boolean }): Promise<void> {
  const target = readPasted(text);
  if (!target || target.versions) {
    throw new Problem(
      'invalid',
      `cannot read "${text}": give a project, or one version of it as in requests==2.32.0`,
    );
  }
  const query = target.version ? `?version=${encodeURIComponent(target.version)}` : '';
  return withApi(options, async (api) => {
    const view = new ViewClient(api, options.view);
    const facts = await view.json<ProjectFacts>(`describe/${target.project}${query}`);
    const readme = options.readme ? facts.description?.readme?.text : undefined;
    report(options, facts, () => [
      ...describeProject(facts),
      ...describeDependencies(facts.description?.dependencies ?? []),
      ...describeAdvisories(facts),
      ...(readme ? ['', readme] : []),
    ]);
  });
}

export function search(text: string, options: Options): Promise<void> {
  return withApi(options, async (api) => {
    const view = new ViewClient(api, options.view);
    const found = await view.json<SearchResults>(`search?q=${encodeURIComponent(text)}`);
    const { project, version } = found.target ?? {};
    report(options, found, () => [
      ...listOf(found, `No listed project matches "${text}".`),
      ...(version ? [`For that version, run: wheelgate describe ${project}==${version}`] : []),
    ]);
    warnOfGaps(found);
  });
}

export function projects(options: Options): Promise<void> {
  return withApi(options, async (api) => {
    const list = await new ViewClient(api, options.view).json<ProjectList>('projects');
    report(options, list, () =>
      listOf(list, 'Nothing has been uploaded, and no source has a project that it claims.'),
    );
    warnOfGaps(list);
  });
}

function listOf({ projects }: ProjectList, otherwise: string): string[] {
  if (projects.length === 0) return [otherwise];
  return table(
    projects.map(({ name, version = '', state = 'served', source = '', summary = '' }) => [
      name,
      state === 'served' ? version : `${version} (${state})`,
      source,
      summary,
    ]),
  );
}

function warnOfGaps({ unlisted, undescribed }: ProjectList): void {
  if (unlisted.length > 0) warn(`The project list of ${unlisted.join(', ')} is not available.`);
  if (undescribed > 0) warn(`There is no summary yet for ${plural(undescribed, 'project')}.`);
}

function describeProject(facts: ProjectFacts): string[] {
  const { name, version, latest, state, reason, status, description, noDescription } = facts;
  const marked = status?.status === 'active' ? undefined : status;
  const rows = [
    ['State', [state, reason].filter(Boolean).join(', ')],
    ['Status', [marked?.status, marked?.reason].filter(Boolean).join(': ')],
    ['Newest served', latest === version ? undefined : latest],
    ['Source', facts.sources.join(', ')],
    ['Licence', description?.license],
    ['Python', description?.requiresPython],
    ['Author', description?.author],
    ...(description?.links.map(({ label, url }) => [label, url]) ?? []),
    ['Install', facts.install],
  ];
  const summary = noDescription ? `No description: ${noDescription.why}.` : description?.summary;
  return [
    [name, version].filter(Boolean).join(' '),
    ...(summary ? [summary] : []),
    '',
    ...table(rows.filter(([, value]) => value)),
  ];
}

function describeDependencies(dependencies: readonly Dependency[]): string[] {
  const line = (one: Dependency): string[] =>
    one.project
      ? ['', one.project, constraintOf(one), one.marker ? `if ${one.marker}` : '']
      : ['', one.requirement];
  return [...byExtra(dependencies)]
    .filter(([, group]) => group.length > 0)
    .flatMap(([extra, group]) => [
      '',
      extra ? `With the extra ${extra}:` : 'Dependencies:',
      ...table(group.map(line)),
    ]);
}

function describeAdvisories({ advisories, version }: ProjectFacts): string[] {
  if (!advisories) return ['', 'No feed of advisories is configured.'];
  if (advisories.length === 0) return ['', 'No advisories are known.'];
  const section = (title: string, group: ListedAdvisory[]): string[] =>
    group.length > 0 ? ['', title, ...table(group.map(rowOfAdvisory))] : [];
  return [
    ...section(
      `Advisories that affect ${version}:`,
      advisories.filter(({ affectsVersion }) => affectsVersion),
    ),
    ...section(
      version ? 'Advisories of other versions:' : 'Advisories:',
      advisories.filter(({ affectsVersion }) => !affectsVersion),
    ),
  ];
}

function rowOfAdvisory(advisory: ListedAdvisory): string[] {
  const { id, affected, fixedIn, summary = '' } = advisory;
  const more = affected.length > MAX_SPECIFIERS_SHOWN ? ' …' : '';
  const versions = affected.slice(0, MAX_SPECIFIERS_SHOWN).join(' or ') + more;
  const fix = fixedIn.length > 0 ? `fixed in ${fixedIn.join(', ')}` : 'no fix';
  const served = advisory.servedByAllow?.slice(-MAX_SPECIFIERS_SHOWN).join(', ');
  const notes = [summary, served && `(an allow still serves ${served})`].filter(Boolean);
  return ['', id, advisory.class, versions, fix, notes.join(' ')];
}
