// What the parts of a project's page are given, and the query by which its address selects them.

import type { ProjectFacts } from '../../../../../descriptions/project-facts.ts';
import type { HistoryEntry } from '../../../../../overrides/overrides.ts';
import type { Decision } from '../../../../../policy/decision.ts';
import type { ErasedNotice } from '../../../../../policy/erased.ts';
import type { FindingsByRelease } from '../../../../../policy/flags.ts';
import type { OverrideDocument } from '../../../../../policy/override-document.ts';
import type { Releases } from '../../../../../policy/releases.ts';
import type { PageContext } from '../../page-context.ts';
import { type Query, queryLink } from '../../pager.tsx';

const MAX_VALUE_LENGTH = 200;
/** `versions`, `state` and `page` select among the versions. The last three, in the history. */
const KEYS = ['view', 'version', 'versions', 'state', 'page', 'change', 'by', 'history'] as const;

export type ProjectQuery = { readonly [Key in (typeof KEYS)[number]]?: string };

export interface Place {
  readonly context: PageContext;
  readonly project: string;
  readonly query: ProjectQuery;
}

export interface Found {
  readonly decision: Decision;
  readonly releases: Releases;
  readonly findings: FindingsByRelease;
  readonly facts: ProjectFacts;
  /** The version to point a reader to: the latest, unless that is reported as malware. */
  readonly latest: string | undefined;
  /** Undefined if the README is shown as text. */
  readonly readmeHtml: string | undefined;
  /** `?version=` as the project spells it, if it is listed. */
  readonly selected: string | undefined;
  readonly erased: readonly ErasedNotice[];
  /** A source could not be asked. */
  readonly stale: boolean;
  /** For a sidecar: the project's page on its central wheelgate. */
  readonly centre: string | undefined;
}

/** For those who may change the project's override. */
export interface Editing {
  readonly document: OverrideDocument;
  /** A file in `overridesDir` applies as well. */
  readonly hasFiles: boolean;
  readonly warnings: readonly string[];
  /** Newest first. Undefined while the store is down. */
  readonly history: readonly HistoryEntry[] | undefined;
  /** From `?saved=`: the revision that has just been saved. */
  readonly saved: string | undefined;
}

export function projectQueryOf(given: Readonly<Record<string, string>>): ProjectQuery {
  return Object.fromEntries(
    KEYS.map((key) => [key, given[key]?.trim().slice(0, MAX_VALUE_LENGTH) || undefined]),
  );
}

export function projectUrl({ root }: PageContext, project: string, query: Query = {}): string {
  return `${root}project/${encodeURIComponent(project)}/${queryLink(query).replace(/^\?$/, '')}`;
}
