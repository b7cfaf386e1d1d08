// Refuses an upload that the rule `attestation` would withhold, or whose attestation is not its
// uploader's. A filename can be used only once, so accepting such a file would leave its release
// with no way to put it right.
import type { IndexViews } from '../catalog/index-views.ts';
import { Problem } from '../lib/problem.ts';
import type { Overrides } from '../overrides/overrides.ts';
import type { ProjectName } from '../packaging/name.ts';
import {
  type Attested,
  describeUnverified,
  type Signer,
  unmetRequirement,
  type VerifyProvenance,
} from '../policy/publisher.ts';
import { verifiesAttestations } from '../policy/rules.ts';
import { differenceOf, type ExpectedSigner } from './expected-signer.ts';
import type { HostedBlobs } from './hosted-blobs.ts';
import type { Artifact } from './hosted-project.ts';

export type StagedFile = Pick<Artifact, 'filename' | 'file' | 'provenance'>;

export interface AttestationCheckDeps {
  readonly overrides: Overrides;
  readonly hostedBlobs: HostedBlobs;
  current(): { views: IndexViews; verifyProvenance: VerifyProvenance };
}

export class AttestationCheck {
  readonly #deps: AttestationCheckDeps;

  constructor(deps: AttestationCheckDeps) {
    this.#deps = deps;
  }

  /**
   * Throws a `malformed` problem with the reason. Returns the signers that it has verified.
   * `uploaders` are the identities that sent the file or its attestations. A static token is none.
   */
  async check(
    project: ProjectName,
    file: Attested,
    provenance: Uint8Array | undefined,
    uploaders: readonly ExpectedSigner[],
  ): Promise<readonly Signer[]> {
    if (!this.#applies(project, uploaders)) return [];
    const { overrides, current } = this.#deps;
    const refusal = (reason: string): Problem =>
      new Problem('malformed', `${file.filename}: ${reason}`);
    const outcome = provenance && (await current().verifyProvenance(provenance, file));
    if (outcome && outcome.state !== 'verified') throw refusal(describeUnverified(outcome));
    const signers = outcome?.signers ?? [];
    const [difference] = signers.flatMap((signer) =>
      uploaders.flatMap((uploader) => differenceOf(signer, uploader) ?? []),
    );
    if (difference) throw refusal(`its attestation is not the uploader's: ${difference}`);
    const publishers = [...new Set(signers.map(({ publisher }) => publisher))];
    const unmet = unmetRequirement(overrides.effective(project).publishers, publishers);
    if (unmet !== undefined) throw refusal(unmet);
    return signers;
  }

  /** The same, for a file in a publishing session. */
  async checkStaged(
    project: ProjectName,
    { filename, file, provenance }: StagedFile,
    uploaders: readonly ExpectedSigner[] = [],
  ): Promise<readonly Signer[]> {
    if (!this.#applies(project, uploaders)) return [];
    const bytes = provenance && (await this.#deps.hostedBlobs.read(provenance));
    return this.check(project, { filename, sha256: file.sha256 }, bytes, uploaders);
  }

  #applies(project: ProjectName, uploaders: readonly ExpectedSigner[]): boolean {
    if (uploaders.length > 0) return true;
    const { overrides, current } = this.#deps;
    return verifiesAttestations(current().views.plain.rules, overrides.effective(project));
  }
}
