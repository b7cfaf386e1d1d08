import { createReadStream } from 'node:fs';
import { Problem } from '../lib/problem.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { Hashes } from '../simple/model.ts';
import type { Actor } from '../state/records.ts';
import type { Admission } from './admission.ts';
import type { HostedBlobs, LocalFile } from './hosted-blobs.ts';
import type { Artifact, StoredObject } from './hosted-project.ts';
import { checkDigests, distributionOf, inspect, provenanceOf } from './inspect.ts';
import type { Publisher } from './publisher.ts';
import type { SessionStore } from './session-store.ts';

/** A `POST /legacy/` form, with its file on the local disk. */
export interface LegacyForm {
  readonly fields: ReadonlyMap<string, string>;
  readonly filename: string;
  readonly content: LocalFile;
  readonly signature: Buffer | undefined;
}

export interface LegacyUploadDeps {
  readonly publisher: Publisher;
  readonly admission: Admission;
  readonly sessions: SessionStore;
  readonly hostedBlobs: HostedBlobs;
  readonly maxSize: number;
}

/** The upload API that twine, Poetry, PDM and uv use: one file, published at once. */
export class LegacyUploads {
  readonly #deps: LegacyUploadDeps;

  constructor(deps: LegacyUploadDeps) {
    this.#deps = deps;
  }

  /** Writes the file to the local disk, unless its name alone shows that it will be refused. */
  async spool(
    actor: Actor,
    project: ProjectName,
    filename: string,
    body: AsyncIterable<Uint8Array>,
  ): Promise<LocalFile> {
    const { publisher, admission, sessions, hostedBlobs, maxSize } = this.#deps;
    const others = await publisher.admit(project);
    const projectSessions = await sessions.projectSessions(project);
    admission.checkName(projectSessions, actor.name);
    admission.checkFilenames(projectSessions, others, [filename]);
    return hostedBlobs.spool(body, maxSize, ['md5']);
  }

  async publish(actor: Actor, { fields, filename, content, signature }: LegacyForm): Promise<void> {
    const { publisher, sessions, hostedBlobs } = this.#deps;
    if (
      (fields.get(':action') ?? 'file_upload') !== 'file_upload' ||
      (fields.get('protocol_version') ?? '1') !== '1'
    ) {
      throw new Problem(
        'malformed',
        'only :action=file_upload with protocol_version=1 is supported',
      );
    }
    const { project, version } = distributionOf(filename, {
      name: fields.get('name'),
      version: fields.get('version'),
    });
    const declared = declaredHashes(fields);
    checkDigests(filename, declared, content.hashes);
    if (declared.blake2_256)
      checkDigests(filename, declared, { blake2_256: await blake2Of(content) });
    const { requiresPython, metadata } = await inspect(filename, content);
    const attestations = fields.get('attestations');
    const provenance =
      attestations && attestations !== '[]' ? provenanceOf(attestations, actor.name) : undefined;

    const kept: StoredObject[] = [];
    const keep = async (bytes: Buffer | undefined): Promise<StoredObject | undefined> => {
      const object = bytes && (await hostedBlobs.keepBytes(bytes, project));
      if (object) kept.push(object);
      return object;
    };
    try {
      const file = await hostedBlobs.keep(content, project);
      kept.push(file);
      const companions = {
        metadata: await keep(metadata),
        provenance: await keep(provenance),
        asc: await keep(signature),
      };
      const artifact: Artifact = { filename, version, requiresPython, file, ...companions };
      await publisher.publish(actor, {
        project,
        artifacts: [artifact],
        alongside: (projectSessions) => [
          ...sessions.changes(projectSessions),
          ...kept.map((object) => hostedBlobs.claim(object)),
        ],
      });
    } catch (error) {
      await hostedBlobs.abandon(kept, error);
      throw error;
    }
  }
}

function declaredHashes(fields: ReadonlyMap<string, string>): Hashes {
  const entries = ['sha256', 'md5', 'blake2_256'].flatMap((name) => {
    const digest = fields.get(`${name}_digest`);
    // PyPI documents the MD5 as base64, though every client sends hex.
    const base64 = name === 'md5' && digest?.replace(/=+$/, '').length === 22;
    return digest
      ? [[name, base64 ? Buffer.from(digest, 'base64url').toString('hex') : digest.toLowerCase()]]
      : [];
  });
  return Object.fromEntries(entries);
}

// OpenSSL has BLAKE2b at 512 bits only.
async function blake2Of({ draft }: LocalFile): Promise<string> {
  const hasher = await (await import('hash-wasm')).createBLAKE2b(256);
  for await (const chunk of createReadStream(draft.path)) hasher.update(chunk);
  return hasher.digest('hex');
}
