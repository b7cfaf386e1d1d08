// Reads a folder or a zip of OSV records into a table (see table.ts).
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { parse } from 'yaml';
import { decodeText } from '../lib/input/decode-text.ts';
import { checkNesting } from '../lib/input/full-yaml.ts';
import { Problem } from '../lib/problem.ts';
import { MIB } from '../lib/units.ts';
import { fileAccess } from '../packaging/archives/file-access.ts';
import { type ZipMember, zipMembers } from '../packaging/archives/zip.ts';
import type { Advisory } from '../policy/advisory.ts';
import { joinAliases } from './join-aliases.ts';
import { advisoriesIn } from './osv.ts';
import { allIn, encodeTable } from './table.ts';

const MAX_RECORD_SIZE = 16 * MIB;
const EXTENSION = /\.(?:json|ya?ml)$/i;

export interface LoadRequest {
  /** A folder or a zip. */
  readonly path: string;
  readonly previous: { signature: string; table: Uint8Array } | undefined;
}

export interface LoadedAdvisories {
  readonly signature: string;
  readonly table: Uint8Array;
  readonly records: number;
  readonly unreadable: readonly string[];
}

type Entry = [project: string, advisory: Advisory];

/** Reads every record, or returns undefined if no file has changed. Blocks: run it in a thread. */
export async function loadAdvisories({
  path,
  previous,
}: LoadRequest): Promise<LoadedAdvisories | undefined> {
  const names = statSync(path).isDirectory()
    ? readdirSync(path, { recursive: true, encoding: 'utf8' }).filter(isRecordName).sort()
    : undefined;
  const signature = signatureOf(names?.map((name) => join(path, name)) ?? [path]);
  if (signature === previous?.signature) return undefined;

  const members = names ? folderMembers(path, names) : archiveMembers(path);
  const { entries, records, unreadable } = await readRecords(members);
  if (records === 0 && (unreadable.length > 0 || previous?.table.length)) {
    throw new Problem('invalid', 'it holds no readable OSV record');
  }
  const carried = previous ? carriedOver(previous.table, unreadable) : [];
  const table = encodeTable(groupByProject([...entries, ...carried]));
  return { signature, table, records, unreadable };
}

async function readRecords(
  members: AsyncIterable<ZipMember> | Iterable<ZipMember>,
): Promise<{ entries: Entry[]; records: number; unreadable: string[] }> {
  const entries: Entry[] = [];
  const unreadable: string[] = [];
  let records = 0;
  for await (const member of members) {
    try {
      // A file has one record, or a list of them.
      const content = parseRecord(member.name, await member.read(MAX_RECORD_SIZE));
      for (const value of [content].flat()) {
        for (const entry of advisoriesIn(value)) entries.push(entry);
        records++;
      }
    } catch {
      unreadable.push(member.name);
    }
  }
  return { entries, records, unreadable };
}

/** A record whose file has become unreadable was not withdrawn, so its advisories still apply. */
function carriedOver(previousTable: Uint8Array, unreadable: readonly string[]): Entry[] {
  if (unreadable.length === 0) return [];
  const brokenIds = new Set(unreadable.map((name) => basename(name).replace(EXTENSION, '')));
  const entries: Entry[] = [];
  for (const [project, advisory] of allIn(previousTable)) {
    const ids = [advisory.id, ...advisory.aliases];
    if (ids.some((id) => brokenIds.has(id))) entries.push([project, advisory]);
  }
  return entries;
}

function groupByProject(entries: readonly Entry[]): Map<string, Advisory[]> {
  const byProject = new Map<string, Advisory[]>();
  for (const [project, advisory] of entries) {
    const group = byProject.get(project);
    if (group) group.push(advisory);
    else byProject.set(project, [advisory]);
  }
  for (const [project, advisories] of byProject) byProject.set(project, joinAliases(advisories));
  return byProject;
}

function isRecordName(name: string): boolean {
  return EXTENSION.test(name) && !/(?:^|[/\\])(?:\.[^/\\]|__MACOSX)/.test(name);
}

function signatureOf(paths: readonly string[]): string {
  const hash = createHash('sha256');
  for (const path of paths) {
    const stats = statSync(path, { throwIfNoEntry: false });
    hash.update(`${path} ${stats?.size} ${stats?.ctimeMs}\n`);
  }
  return hash.digest('hex');
}

function parseRecord(name: string, bytes: Uint8Array): unknown {
  const text = decodeText(bytes);
  if (/\.json$/i.test(name)) return JSON.parse(text);
  checkNesting(text);
  // Every scalar but null stays text, so that the version 1.10 does not become 1.1.
  return parse(text, { schema: 'failsafe', customTags: ['null'], logLevel: 'error' });
}

function folderMembers(folder: string, names: readonly string[]): ZipMember[] {
  return names.map((name) => ({
    name,
    async read(limit) {
      if (statSync(join(folder, name)).size > limit) throw new Error('too large');
      return readFileSync(join(folder, name));
    },
  }));
}

async function* archiveMembers(path: string): AsyncGenerator<ZipMember> {
  const handle = await open(path);
  try {
    const { size } = await handle.stat();
    for await (const member of zipMembers(fileAccess(handle, size), Infinity)) {
      if (isRecordName(member.name)) yield member;
    }
  } finally {
    await handle.close();
  }
}
