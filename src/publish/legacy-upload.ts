import { createReadStream } from 'node:fs';
import type { Identity } from '../auth/identity/identity.ts';
import { Problem } from '../lib/problem.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { Hashes } from '../simple/model.ts';
import type { Actor } from '../state/records.ts';
import type { Admission } from './admission.ts';
import type { AttestationCheck } from './attestation-check.ts';
import { expectedSignerOf } from './expected-signer.ts';
import type { HostedBlobs, LocalFile } from './hosted-blobs.ts';
import type { Artifact, HostedBlob } from './hosted-project.ts';
import { checkDigests, distributionOf, inspect, provenanceOf } from './inspect.ts';
import type { Publisher } from './publisher.ts';
import type { Upload } from './repeat-upload.ts';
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
  readonly attestations: AttestationCheck;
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
    const { hostedBlobs, maxSize } = this.#deps;
    await this.#admit(actor, project, { filename });
    return hostedBlobs.spool(body, maxSize, ['md5']);
  }

  async publish(
    actor: Actor,
    { fields, filename, content, signature }: LegacyForm,
    identity: Identity | undefined,
  ): Promise<void> {
    const { publisher, admission, sessions, hostedBlobs } = this.#deps;
    checkProtocol(fields);
    const { project, version } = distributionOf(filename, {
      name: fields.get('name'),
      version: fields.get('version'),
    });
    await checkDeclaredHashes(filename, declaredHashes(fields), content);
    const upload = { filename, size: content.size, sha256: content.hashes.sha256 };
    await this.#admit(actor, project, upload);
    if (admission.isRepeat(project, upload)) return;
    const { requiresPython, license, metadata, variants } = await inspect(filename, content);
    const attestations = fields.get('attestations');
    const provenance =
      attestations && attestations !== '[]' ? provenanceOf(attestations, actor.name) : undefined;
    const uploaders = identity ? [expectedSignerOf(identity)] : [];
    await this.#deps.attestations.check(project, upload, provenance, uploaders);

    const stored: HostedBlob[] = [];
    const storeIfPresent = async (bytes: Buffer | undefined): Promise<HostedBlob | undefined> => {
      const blob = bytes && (await hostedBlobs.keepBytes(bytes, project));
      if (blob) stored.push(blob);
      return blob;
    };
    try {
      const file = await hostedBlobs.keep(content, project);
      stored.push(file);
      const companions = {
        metadata: await storeIfPresent(metadata),
        provenance: await storeIfPresent(provenance),
        asc: await storeIfPresent(signature),
      };
      const artifact: Artifact = {
        filename,
        version,
        requiresPython,
        license,
        variants,
        file,
        ...companions,
      };
      const outcome = await publisher.publish(actor, {
        project,
        artifacts: [artifact],
        extraChanges: (projectSessions) => [
          ...sessions.changes(projectSessions),
          ...stored.map((blob) => hostedBlobs.claim(blob)),
        ],
      });
      if (outcome === 'unchanged') await hostedBlobs.discard(stored);
    } catch (error) {
      await hostedBlobs.abandon(stored, error);
      throw error;
    }
  }

  async #admit(actor: Actor, project: ProjectName, upload: Upload): Promise<void> {
    const { publisher, admission, sessions } = this.#deps;
    const others = await publisher.admit(project);
    const projectSessions = await sessions.read(project);
    admission.checkName(projectSessions, actor.name);
    admission.checkFilenames(projectSessions, others, [upload]);
  }
}

function checkProtocol(fields: ReadonlyMap<string, string>): void {
  const action = fields.get(':action') ?? 'file_upload';
  const protocolVersion = fields.get('protocol_version') ?? '1';
  if (action !== 'file_upload' || protocolVersion !== '1') {
    throw new Problem('malformed', 'only :action=file_upload with protocol_version=1 is supported');
  }
}

function declaredHashes(fields: ReadonlyMap<string, string>): Hashes {
  const entries = ['sha256', 'md5', 'blake2_256'].flatMap((name) => {
    const digest = fields.get(`${name}_digest`);
    if (!digest) return [];
    // PyPI documents the MD5 as base64, though every client sends hex.
    const isBase64 = name === 'md5' && digest.replace(/=+$/, '').length === 22;
    const hex = isBase64 ? Buffer.from(digest, 'base64url').toString('hex') : digest.toLowerCase();
    return [[name, hex]];
  });
  return Object.fromEntries(entries);
}

async function checkDeclaredHashes(
  filename: string,
  declared: Hashes,
  content: LocalFile,
): Promise<void> {
  checkDigests(filename, declared, content.hashes);
  if (declared.blake2_256) {
    checkDigests(filename, declared, { blake2_256: await blake2Of(content) });
  }
}

// OpenSSL has BLAKE2b at 512 bits only.
async function blake2Of({ draft }: LocalFile): Promise<string> {
  const hasher = await (await import('hash-wasm')).createBLAKE2b(256);
  for await (const chunk of createReadStream(draft.path)) hasher.update(chunk);
  return hasher.digest('hex');
}
