import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { parse } from 'yaml';
import { decodeText } from '../lib/input/decode-text.ts';
import { checkNesting } from '../lib/input/read-document.ts';
import { Problem } from '../lib/problem.ts';
import { MIB } from '../lib/units.ts';
import { fileAccess } from '../packaging/archives/file-access.ts';
import { type ZipMember, zipMembers } from '../packaging/archives/zip.ts';
import type { Advisory } from '../policy/advisory.ts';
import { advisoriesIn, joinAliases } from './osv.ts';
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

/** Reads every record, or gives undefined if no file has changed. Blocks: run it in a worker. */
export async function loadAdvisories({
  path,
  previous,
}: LoadRequest): Promise<LoadedAdvisories | undefined> {
  const names = statSync(path).isDirectory()
    ? readdirSync(path, { recursive: true, encoding: 'utf8' }).filter(isRecordName).sort()
    : undefined;
  const signature = signatureOf(names?.map((name) => join(path, name)) ?? [path]);
  if (signature === previous?.signature) return undefined;

  const byProject = new Map<string, Advisory[]>();
  const add = ([project, advisory]: [string, Advisory]): void => {
    if (!byProject.get(project)?.push(advisory)) byProject.set(project, [advisory]);
  };
  const unreadable: string[] = [];
  let records = 0;
  for await (const member of names ? folderMembers(path, names) : archiveMembers(path)) {
    try {
      for (const value of [parseRecord(member.name, await member.read(MAX_RECORD_SIZE))].flat()) {
        advisoriesIn(value).forEach(add);
        records++;
      }
    } catch {
      unreadable.push(member.name);
    }
  }
  if (records === 0 && (unreadable.length > 0 || previous?.table.length)) {
    throw new Problem('invalid', 'it holds no readable OSV record');
  }

  // A record that has become unreadable has not been withdrawn, so what it said still stands.
  const broken = new Set(unreadable.map((name) => basename(name).replace(EXTENSION, '')));
  for (const entry of previous && broken.size > 0 ? allIn(previous.table) : []) {
    if ([entry[1].id, ...entry[1].aliases].some((id) => broken.has(id))) add(entry);
  }
  for (const [project, advisories] of byProject) byProject.set(project, joinAliases(advisories));
  return { signature, table: encodeTable(byProject), records, unreadable };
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
    for await (const member of zipMembers(
      fileAccess(handle, (await handle.stat()).size),
      Infinity,
    )) {
      if (isRecordName(member.name)) yield member;
    }
  } finally {
    await handle.close();
  }
}
