import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createWriteStream } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { isDeepStrictEqual } from 'node:util';
import { createGzip } from 'node:zlib';
import { type Pack, pack } from 'tar-stream';
import { ISSUED_TOKENS } from '../../auth/identity/issued-tokens.ts';
import { ISSUER_KEYS } from '../../auth/identity/issuer-keys.ts';
import { SIGN_INS } from '../../auth/sign-in/records.ts';
import { isWebhookCollection } from '../../events/records.ts';
import { BUCKET_EVICTIONS } from '../../files/bucket-evictions.ts';
import { VERIFICATIONS } from '../../files/verification.ts';
import { codeOf, isProblem, Problem } from '../../lib/problem.ts';
import { VERSION } from '../../lib/version.ts';
import { GARBAGE } from '../../publish/hosted-blobs.ts';
import { blobsOf, type HostedBlob, type HostedProject } from '../../publish/hosted-project.ts';
import { blobsUsedBy } from '../../publish/session.ts';
import { LIVE_SESSIONS, sessionsIn } from '../../publish/session-store.ts';
import { REQUESTS } from '../../requests/request-store.ts';
import { type Head, META, REPLICATED, revisionKey, type Versioned } from '../../state/records.ts';
import { LOST_STATE } from '../../state/replicated-state.ts';
import type { HostedStore } from '../../storage/blobs/hosted-store.ts';
import type { StateStore } from '../../storage/contracts.ts';
import { checkFormat, FORMAT_VERSION, syncDirectory } from '../../storage/data-directory.ts';
import { ERASURES } from './erased.ts';
import {
  describeUpload,
  isHistory,
  type LeftOut,
  MANIFEST,
  type Manifest,
  SKIPPED,
  type StatePart,
  SUMS,
  type Summary,
  summaryOf,
} from './format.ts';

const MAX_ATTEMPTS = 200;
/** The approximate size of one `state/<n>.json`, in bytes. */
const PART_SIZE = 4_000_000;
/** The collections that are read at one revision, so that they agree with each other. */
const CORE = [...REPLICATED, LIVE_SESSIONS, REQUESTS];
/** Collections that are specific to this installation, and must not be restored into another. */
const LEFT_OUT = [
  META,
  SIGN_INS,
  ISSUED_TOKENS,
  ISSUER_KEYS,
  GARBAGE,
  BUCKET_EVICTIONS,
  VERIFICATIONS,
];

/** Writes all durable state to a file, atomically. The server may be running. */
export async function backUp(
  state: StateStore,
  hostedStore: HostedStore,
  path: string,
  skipDamaged = false,
): Promise<Summary> {
  for (;;) {
    try {
      return await tryBackUp(state, hostedStore, path, skipDamaged);
    } catch (error) {
      if (!(error instanceof ErasedMeanwhile)) throw error;
    }
  }
}

/** A backup must not have a file that was erased before it ended, so it starts again. */
class ErasedMeanwhile extends Error {}

async function tryBackUp(
  state: StateStore,
  hostedStore: HostedStore,
  path: string,
  skipDamaged: boolean,
): Promise<Summary> {
  const draft = `${path}.${randomUUID()}.tmp`;
  const tar = pack();
  const writing = pipeline(
    tar as unknown as NodeJS.ReadableStream,
    createGzip({ level: 1 }),
    createWriteStream(draft, { mode: 0o600, flush: true }),
  );
  try {
    const [summary] = await Promise.all([
      writeMembers(tar, state, hostedStore, skipDamaged),
      writing,
    ]);
    await rename(draft, path);
    await syncDirectory(dirname(path));
    return summary;
  } catch (error) {
    tar.destroy();
    await writing.catch(() => undefined);
    await rm(draft, { force: true });
    if (isProblem(error) || !codeOf(error)) throw error;
    throw new Problem('invalid', `cannot write ${path} (${codeOf(error)})`);
  }
}

async function writeMembers(
  tar: Pack,
  state: StateStore,
  hostedStore: HostedStore,
  skipDamaged: boolean,
): Promise<Summary> {
  const sums: Record<string, string> = {};
  const add = async (
    name: string,
    size: number,
    chunks: AsyncIterable<Buffer> | Buffer[],
  ): Promise<void> => {
    const hash = createHash('sha256');
    const entry = tar.entry({ name, size }).on('error', () => undefined);
    for await (const chunk of chunks) {
      hash.update(chunk);
      if (!entry.write(chunk)) await once(entry as unknown as NodeJS.EventEmitter, 'drain');
    }
    entry.end(undefined);
    sums[name] = hash.digest('hex');
  };
  const addJson = (name: string, value: unknown): Promise<void> => {
    const bytes = Buffer.from(JSON.stringify(value));
    return add(name, bytes.length, [bytes]);
  };

  const { head, parts } = await readCore(state);
  await addJson(MANIFEST, {
    format: FORMAT_VERSION,
    wheelgate: VERSION,
    createdAt: new Date().toISOString(),
  } satisfies Manifest);
  let records = 0;
  for await (const part of allParts(state, head, parts)) {
    records += part.entries.length;
    await addJson(`state/${Object.keys(sums).length}.json`, part);
  }
  const checkErasures = async (): Promise<void> => {
    const before = parts.find(({ collection }) => collection === ERASURES)?.entries;
    if (!isDeepStrictEqual(await state.entries(ERASURES), before)) throw new ErasedMeanwhile();
  };
  let files = 0;
  const skipped: LeftOut[] = [];
  for (const { blob, upload, published } of blobsIn(parts)) {
    // A member cannot be taken out of the archive again, so one that may be skipped is read twice.
    const isUsable = !skipDamaged || (await isSound(hostedStore, blob));
    const stored = await hostedStore.get(blob.id);
    // A staged file may have been deleted since the records were read.
    if (!stored && !published) continue;
    const name = `hosted/${blob.id}`;
    if (isUsable && stored?.size === blob.size) await add(name, blob.size, stored.body);
    else stored?.body.destroy();
    if (sums[name] === blob.sha256) files++;
    else skipped.push(upload);
  }
  await checkErasures();
  if (skipped.some(({ id }) => !skipDamaged || sums[`hosted/${id}`])) throw damagedUploads(skipped);
  if (skipped.length > 0) await addJson(SKIPPED, skipped);
  await addJson(SUMS, sums);
  tar.finalize();
  return summaryOf(records, files, skipped);
}

/** Reads `CORE`, and starts again if the head has moved by the end of the read. */
async function readCore(
  state: StateStore,
): Promise<{ head: Head | undefined; parts: StatePart[] }> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const [format, head, lost] = await state.getMany(META, ['format', 'head', 'lost']);
    if (format === undefined) {
      throw new Problem(
        'invalid',
        'no wheelgate has used this store: check --config, --data-dir and --redis',
      );
    }
    checkFormat(format, 'the state store');
    if (lost) throw new Problem('conflict', LOST_STATE);
    const parts = await Promise.all(
      CORE.map(async (collection) => ({ collection, entries: await state.entries(collection) })),
    );
    if ((await state.get(META, 'head')) !== head) continue;
    return {
      head: head && JSON.parse(head),
      parts: head ? [...parts, { collection: META, entries: [['head', head]] }] : parts,
    };
  }
  throw new Problem('unavailable', 'the state changed during every attempt to read it: try again');
}

/** `core`, then the other collections, less any history that was written after `head`. */
async function* allParts(
  state: StateStore,
  head: Head | undefined,
  core: readonly StatePart[],
): AsyncGenerator<StatePart> {
  for (const part of core) yield* split(part);
  const last = revisionKey(head?.revision ?? 0);
  for (const collection of await state.collections()) {
    if ([...CORE, ...LEFT_OUT].includes(collection) || isWebhookCollection(collection)) continue;
    const entries = await state.entries(collection);
    yield* split({
      collection,
      entries: isHistory(collection) ? entries.filter(([key]) => key <= last) : entries,
    });
  }
}

function* split({ collection, entries }: StatePart): Generator<StatePart> {
  let start = 0;
  let size = 0;
  for (const [index, [key, value]] of entries.entries()) {
    // The extra 1000 also limits the number of records in a part, which is one commit to restore.
    size += key.length + value.length + 1000;
    if (size < PART_SIZE && index < entries.length - 1) continue;
    yield { collection, entries: entries.slice(start, index + 1) };
    start = index + 1;
    size = 0;
  }
}

function blobsIn(
  core: readonly StatePart[],
): { blob: HostedBlob; upload: LeftOut; published: boolean }[] {
  const entries = (name: string): StatePart['entries'] =>
    core.find(({ collection }) => collection === name)?.entries ?? [];
  const named = (project: string, filename: string, blobs: HostedBlob[], published: boolean) =>
    blobs.map((blob) => ({ blob, upload: { project, filename, id: blob.id }, published }));
  const published = entries('hosted').flatMap(([project, text]) =>
    ((JSON.parse(text) as Versioned<HostedProject>).value?.files ?? []).flatMap((file) =>
      named(project, file.filename, blobsOf(file), true),
    ),
  );
  const staged = entries(LIVE_SESSIONS)
    .flatMap(([, text]) => sessionsIn(text))
    .flatMap((session) =>
      session.files.flatMap((file) =>
        named(session.project, file.filename, blobsUsedBy({ ...session, files: [file] }), false),
      ),
    );
  return [...published, ...staged];
}

async function isSound(hostedStore: HostedStore, { id, sha256 }: HostedBlob): Promise<boolean> {
  const hash = createHash('sha256');
  const stored = await hostedStore.get(id);
  for await (const chunk of stored?.body ?? []) hash.update(chunk);
  return stored !== undefined && hash.digest('hex') === sha256;
}

function damagedUploads(uploads: readonly LeftOut[]): Problem {
  return new Problem(
    'invalid',
    `no backup was written, because of missing or damaged uploads: ${uploads.map(describeUpload).join(', ')}. ` +
      'Copy hosted/<id> from an earlier backup into hosted storage, or erase the file, or add ' +
      '--skip-damaged to back up everything else',
  );
}
